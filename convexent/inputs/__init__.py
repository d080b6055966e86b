"""Taking input: options, the repair and rounding of a matrix, and the job."""
