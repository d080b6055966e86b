"""The sizes beyond which input is refused at once. docs/limits.md states them for users."""

MAX_MATRIX_DIMENSION = 2048
MAX_KET_DIMENSION = 2**18
MAX_PARTITIONS = 50_000

# Measured data is held as one dense operator per outcome or observable.
MAX_DATA_ENTRIES = 2**23
# Raw counts in product settings may go beyond that, since they are summed one party at a time.
MAX_COUNTED_DIMENSION = 1024
MAX_OUTCOMES = 2**21
# Counts and means that are kept by label, with no operator formed.
MAX_QUBITS = 1000
MAX_SHOTS = 2**48

MAX_CERTIFICATE_BYTES = 2**30
MAX_CERTIFICATE_MANIFEST_BYTES = 2**25

# A semidefinite program or an ensemble estimated to need more than this is not built.
MAX_WORKING_BYTES = 3 * 2**30

# Files of states and of measured data. docs/files.md states these for users.
MAX_FILE_BYTES = 2**28
MAX_STACK_BYTES = 2**30
MAX_MEASUREMENT_BYTES = 2**25
MAX_WORKBOOK_BYTES = 2**25
MAX_WORKBOOK_CELLS = 2**21
MAX_TEXT_LINES = 2**20
MAX_TEXT_ITEMS = 2**24
MAX_FILE_VARIABLES = 10_000
MAX_NESTING = 16
