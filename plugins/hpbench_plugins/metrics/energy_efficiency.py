"""The sum-rate for each watt that the hardware draws."""

from typing import Self

from pydantic import Field, NonNegativeFloat, PositiveInt, model_validator

from hpbench import Link, Metric, Options, hookimpl


class PowerModel(Options):
    common_w: float = Field(10.0, ge=0, description="What the base station draws in any case.")
    rf_chain_w: float = Field(0.1, ge=0, description="For each RF chain.")
    antenna_w: float = Field(0.1, ge=0, description="For each antenna's amplifier.")
    phase_shifter_w: float = Field(0.01, ge=0, description="For each phase shifter.")
    phase_shifter_w_by_bits: dict[PositiveInt, NonNegativeFloat] = Field(
        {}, description="In its place at these resolutions, such as { 1 = 0.01, 2 = 0.02 }."
    )
    switch_w: float = Field(0.0, ge=0, description="For each switch.")
    count_users: bool = Field(False, description="Add the users' parts, at the same figures.")

    @model_validator(mode="after")
    def _draws_power(self) -> Self:
        if not self.common_w + self.rf_chain_w + self.antenna_w:
            raise ValueError("one of common_w, rf_chain_w and antenna_w must be above 0")
        return self


class EnergyEfficiency(Metric):
    """The sum-rate over the power of the parts that the architecture counts."""

    name = "energy-efficiency"
    label = "Energy efficiency (bit/s/Hz/W)"
    wideband = True
    Options = PowerModel

    def measure(self, link: Link) -> float:
        model = self.options
        shifter_w = model.phase_shifter_w_by_bits.get(link.system.phase_bits, model.phase_shifter_w)
        ends = [link.bs_hardware, *[link.user_hardware] * (link.system.users * model.count_users)]
        watts = model.common_w + sum(
            end.rf_chains * model.rf_chain_w
            + end.antennas * model.antenna_w
            + end.phase_shifters * shifter_w
            + end.switches * model.switch_w
            for end in ends
        )
        return float(link.user_rates.sum() / watts)

    def explanation(self) -> str:
        model = self.options
        by_bits = sorted(model.phase_shifter_w_by_bits.items())
        exceptions = ", ".join(f"{watts:g} W for a {bits}-bit one" for bits, watts in by_bits)
        return (
            f"Power is {model.common_w:g} W + {model.rf_chain_w:g} W an RF chain + "
            f"{model.antenna_w:g} W an antenna + {model.phase_shifter_w:g} W a phase shifter"
            f"{f' (but {exceptions})' if exceptions else ''} + {model.switch_w:g} W a switch, at "
            f"the base station {'and at every user' if model.count_users else 'alone'}. "
            "A fully-digital array has a chain for each antenna and no phase shifter."
        )


@hookimpl
def hpbench_metrics() -> list[type[Metric]]:
    return [EnergyEfficiency]
