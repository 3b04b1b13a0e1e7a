"""The table `solver.paper`: the settings of the paper's method."""

from typing import Literal

from hpcgreen.scenario.keys.fields import Section, quantity, setting


class PaperSettings(Section):
    """The method `paper`. Its TOL is `solver.tolerance` and its paths are `solver.paths`."""

    euler_steps: int | None = setting(
        None,
        "Euler–Maruyama steps of a path (N̄ₜ). Unset: 64, doubled until `fading.reversion` · Δt ≤ 1/16.",
        ge=1,
        le=2**20,
    )
    quadrature_points: int | None = setting(
        None, "Points that average each interval (Ñₜ). Unset: `euler_steps` over the level.", ge=1, le=2**16
    )

    initial_multiplier: float = quantity("1 EUR/day", "EUR/h", "Where the initialization starts (Υ).", gt=0)
    initialization_factor: float = setting(5.0, "Factor between its trials (β_F).", gt=1)
    initialization_tolerance: float = setting(
        1.0, "It stops with violations within a factor of 1 + this of ε (TOL_init).", ge=0
    )

    min_level: int = setting(1, "The doubling goes on at least until there are so many intervals (ℓ).", ge=1)
    max_level: int | None = setting(
        None, "It never passes this many, nor `euler_steps`, nor the number of decision steps.", ge=1
    )
    max_iterations: int = setting(50, "Most subgradient steps on one level (max-iter).", ge=0)
    constant_steps: int = setting(10, "Steps of a level before they begin to diminish (N̄_iter).", ge=0)
    step_size: float = setting(0.5, "A constant step, relative to the multiplier (C_SSM).", gt=0, le=10)

    lmbm_max_iterations: int = setting(50, "Most LMBM iterations (N_iter, IPAR(2)); 0 skips it.", ge=0)
    lmbm_max_evaluations: int = setting(100, "Most LMBM evaluations of the dual function (IPAR(3)).", ge=1)
    lmbm_value_tolerance: float = quantity(
        "0.1 EUR", "EUR", "A step that gains no more than this has stalled (RPAR(1)).", ge=0
    )
    lmbm_max_stalled_steps: int = setting(5, "LMBM stops after so many of them in a row (IPAR(4)).", ge=1)
    lmbm_decrease_tolerance: float = setting(
        0.01, "First test of convergence: on the predicted gain (RPAR(4)).", ge=0
    )
    lmbm_subgradient_tolerance: float = setting(
        0.01, "Second test of convergence: on the aggregate subgradient (RPAR(5)).", ge=0
    )
    lmbm_distance_weight: float = setting(0.5, "Weight of distance in the locality measure (RPAR(6)).", ge=0)
    lmbm_distance_exponent: float = setting(2.0, "Exponent of that distance (IPAR(1)).", ge=1, le=10)
    lmbm_descent_share: float = setting(
        0.2, "Share of the predicted gain that a serious step must reach (RPAR(7)).", gt=0, lt=0.25
    )
    lmbm_max_step: float = quantity("10 EUR/day", "EUR/h", "Longest LMBM step (RPAR(8)).", gt=0)
    lmbm_updates: Literal["bfgs-sr1", "bfgs"] = setting(
        "bfgs-sr1", "Whether null steps update the metric by SR1, or leave it (IPAR(6))."
    )
