"""A circuit of 3.6 km in km/h, whose many stations have long names that differ only within."""

import tomllib

from headway.files.bundled import example_text


def long_name(station, part):
    return f"International Airport long-stay car park {station} station, {part}"


def airport_document(stations=6, name=long_name):
    """The third station, if there is one, takes one slot in three."""
    document = tomllib.loads(example_text("station-loop"))
    ramp = {"acceleration": "1.6 m/s^2", "jerk": "1.6 m/s^3"}
    document |= {"name": "Airport pods", "revision": "C", "sections": [], "stations": []}
    document["slot"] = "20 loops"
    document["car"]["max_speed"] = "39.6 km/h"
    for number in range(stations):
        link, bypass, arrival, departure = (
            name(number, part) for part in ("link", "bypass", "in", "out")
        )
        onward = name((number + 1) % stations, "link")
        document["sections"] += [
            {
                "name": link,
                "entry_speed": "36 km/h",
                "next": [bypass, arrival],
                "merge_clearance": "15 m",
                "diverge_clearance": "15 m",
                "segments": [{"length": "450 m"}],
            },
            {"name": bypass, "next": onward, "segments": [{"length": "150 m"}]},
            {
                "name": arrival,
                "interval": "1/3",
                "segments": [{"length": "9 m"}, {"speed": "7.2 km/h", **ramp}, {"length": "3 m"}],
            },
            {
                "name": departure,
                "entry_speed": "7.2 km/h",
                "next": onward,
                "segments": [{"length": "6 m"}, {"speed": "36 km/h", **ramp}, {"length": "54 m"}],
            },
        ]
        rules = {"leave_every": 2, "enter_every": 3 if number == 2 else 1}
        keys = {"name": name(number, "halt"), "arrival": arrival, "departure": departure}
        document["stations"].append(keys | rules)
    first = document["sections"][0]
    del first["diverge_clearance"]
    first["curves"] = [{"start": "100 m", "length": "80 m", "radius": "60 m"}]
    first["grades"] = [{"start": "300 m", "grade": "-2 %", "vertical_curve": "20 m"}]
    for section in document["sections"][1:3]:
        section["grades"] = [{"start": "20 m", "grade": "0 %", "vertical_curve": "20 m"}]
    return document
