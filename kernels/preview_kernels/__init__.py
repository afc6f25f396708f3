"""Arrays in, arrays out: the kernels behind `preview`. Not a public interface."""
