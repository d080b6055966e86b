"""Accept an entanglement source only on proof, and keep the proof.

    python examples/verify_source.py                  # a simulated three-qubit source
    python examples/verify_source.py rho.npy 2 2 2    # your own state, and its dims

The exit status is 0 only if the state is proven genuinely multipartite entangled.
"""

import sys

import convexent as ce

# The trace distance by which the reconstructed state may differ from the true one.
UNCERTAINTY = 0.02
PROOF = "source-proof.npz"


def main(arguments):
    if arguments:
        state = ce.load_state(arguments[0], dims=[int(d) for d in arguments[1:]] or None)
    else:
        state = ce.states.ghz(parties=3, noise=0.2)

    result = ce.check(state, m=2, uncertainty=UNCERTAINTY)
    print(f"{result.verdict}: {result.reason}")
    if result.verdict != "entangled":
        return 1

    # Anyone with the file and the state can repeat this step. It needs no solver.
    result.certificate.save(PROOF)
    claim = ce.verify(PROOF, state)
    print(f"{PROOF} verifies: {claim.verdict}, by a trace distance of about {claim.lower:.4f}")
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
