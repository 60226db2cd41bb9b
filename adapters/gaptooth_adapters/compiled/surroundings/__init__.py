"""What a code meets outside its own memory: files, Fortran units, its input, and MPI."""
