"""What analyses return, and how it is shown: reports, JSON and witnesses to measure."""
