"""A guideway with presets, lists within lists, a note, and a name that tries to be code."""

import tomllib

from headway.files.bundled import example_text

NAME = '=cmd|"/c calc"!A1 </title><script>alert(1)</script> $\\x$ {{ 7*7 }} \x1b[2J\x00 駅'


def awkward_document():
    document = tomllib.loads(example_text("baseline"))
    document["name"] = NAME
    document["car"]["passengers"] = "seated"
    document["brake"] = {"tolerance": 0.05}
    document["protection"]["corridor_length"] = "5 ft"
    shape = [{"speed": f"{5 + n / 4} mph", "acceleration": "0.08 g"} for n in range(40)]
    document["guideway"] |= {
        "segments": [
            {"length": "100 ft"},
            {"speed": "15 mph"},
            {"speed": "5 mph", "shape": shape},
            {"duration": "4 s"},
        ],
        "grades": [
            {"start": "20 ft", "grade": "-2 %", "vertical_curve": "30 ft"},
            {"start": "90 ft", "grade": "1 %", "vertical_curve": "30 ft"},
        ],
    }
    return document
