"""The square well that the benchmarks and the tests of the Q-tensor share."""


def luo_well() -> dict:
    """Luo, Majumdar and Erban's, at ε = 0.02."""

    def wall(axis: str, sign: str) -> dict:
        g = f"{sign}min(1, min({axis}, 1 - {axis}) / 0.06) / 2"
        return {"Q": [f"1/6 + ({g})", 0, 0, f"1/6 - ({g})", 0]}

    material = {"K1": 8, "K2": 8, "K3": 8, "landau_A": "-40000/3", "landau_B": 40000, "landau_C": 40000}
    walls = {"bottom": wall("x", ""), "top": wall("x", ""), "left": wall("y", "-"), "right": wall("y", "-")}
    geometry = {"shape": "rectangle", "thickness": 1}
    return {
        "model": "q-tensor",
        "units": "scaled",
        "material": material,
        "geometry": geometry,
        "boundary": walls,
    }
