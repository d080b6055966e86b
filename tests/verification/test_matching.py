"""A claim that is returned holds for the reader's own input, and says all that it is about."""

import json
import math
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import convexent as ce
from convexent.certificates.certificate import read_certificate
from convexent.certificates.checker import derived_claim
from convexent.measured.sets.projector_rows import first_format_means
from tests import free_states as fs
from tests import reference as ref
from tests.certificates.files import accepted_by_both, claiming, edited, refused_by_both
from tests.joined import second_checker
from tests.measured.qubits import simulation
from tests.reading import read_data

AGREE = {"00": 460, "01": 40, "10": 40, "11": 460}


def swapped(matrix):
    return ref.permuted(matrix, (2, 2), (1, 0))[0]


def test_state_and_noise_match_under_one_order_of_the_parties(rng):
    state, noise = ref.noisy(ref.ket(rng, 4), 0.1), np.diag([0.1, 0.6, 0.2, 0.1])
    found = ce.noise_threshold(state, (2, 2), noise=noise, parties=[1, 0], tol=0.1)
    assert ce.verify(found.certificate, state, noise=noise).origin.blocks == ((1,), (0,))
    assert ce.verify(found.certificate, swapped(state), noise=swapped(noise)).origin is None
    assert ce.verify(found.certificate, noise=swapped(noise)).origin is None
    for one, other in ((state, swapped(noise)), (swapped(state), noise)):
        with pytest.raises(ce.InvalidCertificate, match="another noise"):
            ce.verify(found.certificate, one, noise=other)


def test_a_symmetric_state_takes_the_order_that_its_noise_needs():
    noise = np.diag([0.1, 0.6, 0.2, 0.1])
    found = ce.noise_threshold(ref.BELL, (2, 2), noise=noise, parties=[1, 0], tol=0.1)
    assert ce.verify(found.certificate, ref.BELL, noise=swapped(noise)).origin is None


def test_the_noise_may_be_of_the_kept_parties_alone():
    noise, state = np.diag([0.1, 0.6, 0.2, 0.1]), ce.states.w(3)
    found = ce.noise_threshold(state, noise=noise, parties=(2, 0), tol=0.1)
    assert ce.verify(found.certificate, state, noise=noise) == found.certificate.claim


def test_last_bits_join_the_uncertainty_and_end_exact(rng):
    state = ref.noisy(ref.density(rng, 4), 0.8)
    certificate, near = (
        ce.check(state, (2, 2)).certificate,
        state + 2.0**-52 * np.diag([1, -1, 0, 0]),
    )
    assert certificate.claim.exact and ce.verify(certificate, state) == certificate.claim
    claim = ce.verify(certificate, near)
    assert claim.verdict == "separable" and not claim.exact and "differs" in claim.notices[0]
    assert 2.0**-52 <= claim.upper <= claim.uncertainty < 1e-14


def test_a_bracket_holds_for_the_input_that_was_matched():
    operator = np.diag([1.0, 0, 0, 0])
    certificate = ce.product_radius(operator, (2, 2)).certificate
    claim = ce.verify(certificate, operator * (1 + 2.0**-49))
    assert claim.upper >= certificate.claim.upper + 2.0**-49

    witness = np.diag([0.0, 1, 1, 0])
    certificate = ce.check_witness(witness, (2, 2)).certificate
    claim = ce.verify(certificate, witness - 2.0**-49 * np.eye(4))
    assert claim.lower <= certificate.claim.lower - 2.0**-49


def test_nearly_dependent_kets_amplify_what_a_match_tolerates():
    kets = np.array([[0.5, 0, 0, 0.5], [0.5, 0, 0, 0.5 + 2.0**-18]])
    certificate = ce.check_subspace(kets, (2, 2)).certificate
    assert ce.verify(certificate, kets) == certificate.claim
    moved = kets + 2.0**-49 * np.array([[0, 1, 0, 0], [0, -1, 0, 0]])
    # Their difference, which spans a direction of its own, turns by this angle.
    assert ce.verify(certificate, moved).uncertainty >= 2.0**-48 / 2.0**-18


@pytest.mark.parametrize("scale", [1e-170, 1e170])
def test_a_ket_beyond_the_range_of_floats_passes_no_test(scale):
    separable, given = ce.check([1, 0, 0, 0], (2, 2)).certificate, scale * ref.BELL
    forged = replace(separable, input=replace(separable.input, given=given, uncertainty=1.0))
    assert ce.verify(forged).verdict == "separable"
    with pytest.raises(ce.InvalidCertificate):
        ce.verify(forged, given)


def test_a_claim_says_which_subspace_it_is_about(run):
    for complement, dimension in ((True, 4), (False, 5)):
        ce.check_subspace(fs.tiles(), (3, 3), complement=complement).certificate.save("c.npz")
        claim, record = (
            ce.verify("c.npz", fs.tiles()),
            json.loads(run("verify c.npz --json").stdout),
        )
        assert (claim.complement, claim.dimension) == (complement, dimension)
        assert (record["complement"], record["dimension"]) == (complement, dimension)


def test_the_sceptics_p_value_cannot_be_left_out(run, capsys):
    certificate = ce.check_counts({"XX": AGREE, "ZZ": AGREE}).certificate
    claiming(certificate, sceptic_p_value=None).save("c.npz")
    assert ce.verify("c.npz").sceptic_p_value == certificate.claim.sceptic_p_value < 1
    second_checker.main(["c.npz"])
    assert "sceptic" in capsys.readouterr().out and "sceptic" in run("verify c.npz").output


def test_a_whole_numbers_upper_end_says_that_it_ignores_the_uncertainty():
    found = ce.schmidt_number(np.eye(9) / 9, (3, 3), uncertainty=0.01)
    for notices in (found.notices, ce.verify(found.certificate).notices):
        assert found.upper == 1 and "ignores the uncertainty" in notices[-1]
    assert not ce.schmidt_number(np.eye(9) / 9, (3, 3)).notices


def just_short_of_positive(e):
    bell = np.array([[1, 0, 0, 1], [1, 0, 0, -1], [0, 1, 1, 0], [0, 1, -1, 0]])
    return (bell.T * [1, 2 * e, -e, -e]) @ bell / 2


@pytest.mark.parametrize("e", [2.0**-34, 2.0**-40, 2.0**-48])
def test_a_measure_allows_for_the_negative_part(tmp_path, e):
    # The nearest state has the Bell weights 1 − e and e.
    nearest = 0.5 - math.sqrt(e * (1 - e))
    for analysis in (ce.geometric_measure, ce.triangle_bounds):
        found = analysis(just_short_of_positive(e), (2, 2))
        found.certificate.save(tmp_path / "c.npz")
        assert nearest - 1e-4 < accepted_by_both(tmp_path / "c.npz").lower <= nearest <= found.upper


def test_an_older_measure_opens_with_what_it_really_proves(tmp_path):
    e = 2.0**-34
    certificate = ce.triangle_bounds(just_short_of_positive(e), (2, 2)).certificate
    as_released = derived_claim(replace(certificate, version=2), as_positive=True)
    assert as_released.lower > 0.4999999
    replace(certificate, claim=as_released).save(tmp_path / "3.npz")
    refused_by_both(tmp_path / "3.npz", "lower")

    older = edited(tmp_path / "3.npz", tmp_path / "2.npz", dict, format_version=np.array(2))
    claim, second = ce.verify(older), second_checker.check(second_checker.read(older))
    assert 0.4999 < claim.lower <= 0.5 - math.sqrt(e) and "0.4999999" in claim.notices[0]
    assert float(second.lower) == pytest.approx(claim.lower, abs=1e-8)
    bolder = edited(older, tmp_path / "b.npz", lambda m: m["claim"].update(lower=0.5001, upper=1))
    refused_by_both(bolder, "lower")


def test_an_older_measure_of_a_state_of_full_rank_is_unchanged(tmp_path):
    certificate = ce.triangle_bounds(ce.states.bell(0.1)).certificate
    stated = derived_claim(replace(certificate, version=2), as_positive=True)
    replace(certificate, claim=stated).save(tmp_path / "3.npz")
    older = edited(tmp_path / "3.npz", tmp_path / "2.npz", dict, format_version=np.array(2))
    assert accepted_by_both(older) == stated


NEWEST = ("readout", "units", "risk", "independent", "shots", "mixing", "tilt")


def as_first_format(source, target):
    """The same certificate about means, with only the fields that version 1 has."""

    def strip(entry):
        later = "depth schmidt_rank exact sceptic_p_value edges whole_names reading rates repeats"
        for name in (*later.split(), "fixed", "state", "swaps", *NEWEST):
            entry.pop(name, None)
        for value in entry.values():
            for member in value if isinstance(value, list) else [value]:
                if isinstance(member, dict):
                    strip(member)

    return edited(source, target, strip, format_version=np.array(1))


def test_poisson_errors_pass_only_for_raw_counts_in_the_first_format(run):
    letters = {"H": [1, 0], "V": [0, 1], "D": [0.5**0.5] * 2, "R": [0.5**0.5, 0.5**0.5 * 1j]}
    rows = {
        a + b: round(1e5 * (0.7 * abs(np.kron(letters[a], letters[b]) @ ref.BELL) ** 2 + 0.075))
        for a, b in product(letters, repeat=2)
    }
    Path("raw").write_text("projector,count\n" + "".join(f"{k},{n}\n" for k, n in rows.items()))
    Path("wide").write_text(
        "projector,count,error\n" + "".join(f"{k},{n},{n / 5}\n" for k, n in rows.items())
    )
    means = first_format_means(read_data("raw"))
    values, errors, observables = (
        dict(zip(means.names, own, strict=True))
        for own in (means.values, means.errors, means.observables)
    )
    result = ce.check_expectations(values, errors, observables=observables, dims=(2, 2))
    certificate = result.certificate
    replace(certificate, input=replace(certificate.input, reading="")).save("3.npz")
    as_first_format("3.npz", "1.npz")
    assert read_certificate("1.npz").version == 1
    run("verify 1.npz --data raw --expect entangled")
    for line in ("1.npz --data wide", "3.npz --data wide", "3.npz --data raw"):
        assert "other data" in run(f"verify {line}", 1).output


def test_only_the_first_format_matches_labels_in_the_other_order(tmp_path):
    ce.check_expectations({"XZ": 0.9, "ZY": 0.8}, 0.01).certificate.save(tmp_path / "3.npz")
    mirrored = {"ZX": [0.9, 0.01], "YZ": [0.8, 0.01]}
    assert ce.verify(as_first_format(tmp_path / "3.npz", tmp_path / "1.npz"), data=mirrored)
    with pytest.raises(ce.InvalidCertificate, match="other data"):
        ce.verify(tmp_path / "3.npz", data=mirrored)


@pytest.mark.parametrize("qubits", [2, 20])
@pytest.mark.parametrize(("stored", "stated"), [(0.01, 0.2), (0, 1e-16), (1e-17, 1e-16)])
def test_errors_must_match_however_small(qubits, stored, stated):
    labels = simulation.graph_generators(qubits, simulation.chain(qubits))
    certificate = ce.check_expectations(dict.fromkeys(labels, 0.9), stored).certificate
    assert ce.verify(certificate, data=dict.fromkeys(labels, (0.9, stored))) == certificate.claim
    with pytest.raises(ce.InvalidCertificate, match="other data"):
        ce.verify(certificate, data=dict.fromkeys(labels, (0.9, stated)))


def test_shots_given_to_verify_count_against_a_bare_mapping():
    means = {"XX": 0.9, "ZZ": 0.9}
    certificate = ce.check_expectations(means, 0.01).certificate
    assert ce.verify(certificate, data=means, shots=10**6).verdict == "entangled"
    with pytest.raises(ce.InvalidCertificate, match="other data"):
        ce.verify(certificate, data=means, shots=10)


def tilted(angle):
    return [[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]]


def test_the_slack_of_bases_must_be_allowed_for(rng):
    counts = simulation.ghz_counts(20, 500, 0.001, rng)
    renamed = {"counts": {s.replace("Z", "T"): t for s, t in counts.items()}}
    renamed["bases"] = {"T": tilted(1e-3)}
    honest = ce.check_measurements(renamed, 2).certificate
    assert ce.verify(honest, data=renamed) == honest.claim
    with pytest.raises(ce.InvalidCertificate, match="other data"):
        ce.verify(ce.check_counts(counts, 2).certificate, data=renamed)


def test_bases_that_nearly_match_cost_an_allowance():
    def data(scale, lead):
        tally = {
            "00": 3 * scale + lead,
            "01": scale - lead,
            "10": scale - lead,
            "11": 3 * scale + lead,
        }
        return {"counts": {"XX": tally, "TT": tally}, "bases": {"T": tilted(4e-5)}}

    def certificate(source):
        return ce.check_counts(source["counts"], bases={"T": tilted(0)}).certificate

    clear, narrow = data(100, 40), data(10**12, 10**8)
    claim = ce.verify(certificate(clear), data=clear)
    assert claim.p_value > certificate(clear).claim.p_value and "differ" in claim.notices[0]
    assert claim.verdict == certificate(narrow).claim.verdict == "entangled"
    with pytest.raises(ce.InvalidCertificate, match="does not survive"):
        ce.verify(certificate(narrow), data=narrow)


def test_outcomes_that_never_occurred_must_match_too():
    turned = np.eye(3)
    turned[1:, 1:] = tilted(0.5)
    counts = {"A A": {"00": 50}, "A B": {"00": 50}}
    certificate = ce.check_counts(counts, bases={"A": np.eye(3), "B": np.eye(3)}).certificate
    with pytest.raises(ce.InvalidCertificate, match="other data"):
        ce.verify(certificate, data={"counts": counts, "bases": {"A": np.eye(3), "B": turned}})
