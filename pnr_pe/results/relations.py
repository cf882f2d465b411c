"""What each derived column of a posterior must be, given the others."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress

import numpy as np

from ..numerics.arrays import Array

Columns = Mapping[str, Array]
Relation = Callable[[Columns], Array]


def expected_columns(columns: Columns, detectors: list[str]) -> Iterator[tuple[str, Array]]:
    """The name and the values of each column that follows from those of a posterior in some detectors."""
    for name, relation in _RELATIONS.items():
        with suppress(KeyError):
            yield name, relation(columns)
    if detectors:
        with suppress(KeyError):
            yield from _from_snrs(columns, detectors).items()


def _from_snrs(columns: Columns, detectors: list[str]) -> Columns:
    optimal = np.array([columns[f"{name}_optimal_snr"] for name in detectors])
    products = optimal * np.real([columns[f"{name}_matched_filter_snr"] for name in detectors])
    log_likelihoods = products - optimal**2 / 2
    network_snr = np.linalg.norm(optimal, axis=0)
    return {
        **{f"{name}_log_likelihood": each for name, each in zip(detectors, log_likelihoods, strict=True)},
        "log_likelihood": log_likelihoods.sum(axis=0),
        "network_optimal_snr": network_snr,
        "network_matched_filter_snr": products.sum(axis=0) / network_snr,
    }


def _without_redshift(name: str) -> Relation:
    return lambda c: c[name] / (1 + c["redshift"])


def _spin_relations(body: int) -> dict[str, Relation]:
    return {
        f"cos_tilt_{body}": lambda c: np.cos(c[f"tilt_{body}"]),
        f"spin_{body}z": lambda c: c[f"a_{body}"] * np.cos(c[f"tilt_{body}"]),
        f"chi_{body}_in_plane": lambda c: np.hypot(c[f"spin_{body}x"], c[f"spin_{body}y"]),
        f"spin_{body}x": lambda c: c[f"chi_{body}_in_plane"] * np.cos(c[f"phi_{body}"]),
    }


def _chi_p(columns: Columns) -> Array:
    q = columns["mass_ratio"]
    return np.maximum(columns["chi_1_in_plane"], (4 * q + 3) / (3 * q + 4) * q * columns["chi_2_in_plane"])


_RELATIONS: dict[str, Relation] = {
    "chirp_mass": lambda c: (c["mass_1"] * c["mass_2"]) ** 0.6 / (c["mass_1"] + c["mass_2"]) ** 0.2,
    "mass_ratio": lambda c: c["mass_2"] / c["mass_1"],
    "total_mass": lambda c: c["mass_1"] + c["mass_2"],
    "symmetric_mass_ratio": lambda c: c["mass_1"] * c["mass_2"] / (c["mass_1"] + c["mass_2"]) ** 2,
    "mass_1_source": _without_redshift("mass_1"),
    "mass_2_source": _without_redshift("mass_2"),
    "chirp_mass_source": _without_redshift("chirp_mass"),
    "total_mass_source": _without_redshift("total_mass"),
    "comoving_distance": _without_redshift("luminosity_distance"),
    **_spin_relations(1),
    **_spin_relations(2),
    "chi_eff": lambda c: (c["spin_1z"] + c["mass_ratio"] * c["spin_2z"]) / (1 + c["mass_ratio"]),
    "chi_p": _chi_p,
    "chi_single": lambda c: np.hypot(c["chi_perp"], c["chi_parallel"]),
    "chi_parallel": lambda c: c["chi_single"] * c["cos_theta_ls"],
}
