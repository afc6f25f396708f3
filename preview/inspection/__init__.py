"""What an operator checks before signing a job off."""
