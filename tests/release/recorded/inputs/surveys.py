"""One declining stock, seen by three made-up surveys."""

SURVEYS = {
    "spring": (10.4, 8.8, 8.3, 6.7, 6.2, 4.9),
    "summer": (9.1, 9.9, 7.2, 7.8, 5.1, 5.6),
    "autumn": (10.1, 9.2, 7.9, 7.3, 6.1, 5.4),
}


def squares(p):
    return {
        name: sum((seen - p["first"] + p["fall"] * year) ** 2 for year, seen in enumerate(series))
        for name, series in SURVEYS.items()
    }
