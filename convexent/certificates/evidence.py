"""What a certificate can hold. docs/certificates.md gives the inequality behind each type.

Class and field names of the records are the file format: renaming one breaks saved certificates.
"""

from typing import TypeAlias

from convexent.certificates.data.data_records import DataEvidence, DataInput
from convexent.certificates.many_qubits.qubit_records import QubitEvidence, QubitInput
from convexent.certificates.states.negativity import NegativityEvidence
from convexent.certificates.states.state_records import StateEvidence, Subject
from convexent.certificates.states.subspaces import Span, SpanBasis

Input: TypeAlias = Subject | Span | DataInput | QubitInput
Evidence: TypeAlias = StateEvidence | SpanBasis | NegativityEvidence | DataEvidence | QubitEvidence
