"""Charts to print and measure: their patches, their sheets, and the reference file."""
