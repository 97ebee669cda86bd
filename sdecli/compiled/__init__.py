"""Native code: stages traced into vector instructions, and kernels that numba compiles."""
