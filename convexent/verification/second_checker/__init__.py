"""A second checker of convexent's certificates, in one file.

    pip install numpy python-flint
    python THIS_FILE CERTIFICATE.npz

The exit status is 0 if the certificate proves its claim, 1 if it does not, and 2 for bad usage.

It is written from the format pages, docs/certificates*.md, and shares no code with convexent. It
favours plainness over speed. Every number in a proof is a rational or an enclosure. NumPy opens the
archive and moves entries around, and its floating point only proposes matrices that are then
checked. From Python, `check(read(path))` returns the derived claim or raises `Rejected`.
"""

# checker_copy.py joins these modules, in this order, under the docstring above. So each may import
# from convexent only the names of earlier ones, and no two may define the same name.
TOPICS = (
    "arithmetic",
    "free_sets",
    "string_caps",
    "caps",
    "states",
    "roofs",
    "spectra",
    "entropies",
    "floors",
    "tails",
    "premises",
    "counts",
    "measured",
    "qubits",
    "spins",
    "trials",
    "pass_rates",
    "amounts",
    "reading",
    "command",
)
