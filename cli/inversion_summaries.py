"""The lines that the inversion commands print."""

from typing import Any


def trade_off_line(result: Any) -> str:
    """How much was smoothed, and how that was chosen."""
    rule = result.attrs["trade_off_rule"]
    origin = "as given" if rule == "given" else f"chosen by {rule}"
    return f"Smoothing: trade-off λ = {result.attrs['chosen_trade_off']:.3g}, {origin}"


def target_lines(result: Any, heading: str, number_format: str = "+.4g") -> list[str]:
    """A table of the estimates at the targets, with their errors and whether they are resolved."""
    names = ("target_radius", "target_latitude", "estimate", "estimate_error", "estimate_resolved")
    heading = f"{heading} ± 1σ"
    width = max(len(heading), 20)
    lines = [f"   r / R  latitude  {heading:<{width}}  resolved"]
    for radius, latitude, value, error, resolved in zip(
        *(result[name].values for name in names), strict=True
    ):
        estimate = f"{value:{number_format}} ± {error:.2g}"
        mark = "yes" if resolved else "NO"
        lines.append(f"  {radius:6.4g}  {latitude:8.4g}  {estimate:<{width}}  {mark}")
    if not result["estimate_resolved"].all():
        lines.append("A value that is not resolved can be much further off than its error.")
    return lines


def travel_time_summary(result: Any) -> list[str]:
    """What was inverted, how well it fits, and the estimates. A series gives its mean."""
    attrs, unit = result.attrs, result["estimate"].attrs["units"]
    field = result["estimate"].attrs["long_name"]
    return [
        attrs["description"],
        f"Measurement: {attrs['measurement']}; window: {attrs['window']}",
        f"Rows used: {attrs['used_rows']:,}; with missing values: {attrs['missing_rows']:,}",
        f"Misfit of the travel times: {attrs['data_misfit']:.2f} errors rms, where noise alone "
        f"gives 1; outliers: {attrs['outliers']:,}",
        trade_off_line(result),
        *target_lines(result, field if unit == "1" else f"{field} ({unit})"),
    ]
