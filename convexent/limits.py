"""The sizes beyond which input is refused at once. docs/limits.md states them for users."""

MAX_MATRIX_DIMENSION = 2048
MAX_KET_DIMENSION = 2**18
MAX_PARTITIONS = 50_000

# Measured data is held as one dense operator per outcome or observable.
MAX_DATA_ENTRIES = 2**23

MAX_CERTIFICATE_BYTES = 2**30
MAX_CERTIFICATE_MANIFEST_BYTES = 2**25

# A semidefinite program or an ensemble estimated to need more than this is not built.
MAX_WORKING_BYTES = 3 * 2**30
