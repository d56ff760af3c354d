"""Tables IV-1, IV-2, IV-4 and IV-5 of Gibbs & Hill's study of gravity assisted transit, 1981."""

from headway.rail.sources import load_railway

# Shares of power and of braking.
TABLES = {"IV-1": (1.0, 1.0), "IV-2": (0.5, 1.0), "IV-4": (1.0, 0.75), "IV-5": (0.5, 0.75)}
# By spacing (ft), grade (%) and vertical curve (ft): seconds and kWh in each table.
ROWS = {
    (2600, 5, 300): ((52.9, 13.8), (60.1, 9.2), (57.0, 13.0), (63.8, 8.4)),
    (2600, 3.75, 300): ((53.3, 14.4), (60.8, 9.6), (57.3, 13.4), (64.5, 8.8)),
    (2600, 3, 300): ((53.5, 14.6), (61.3, 9.9), (57.5, 13.8), (65.0, 9.1)),
    (2600, 0, 0): ((54.4, 15.7), (63.9, 11.0), (58.3, 14.9), (67.4, 10.3)),
    (5200, 6, 360): ((77.6, 18.3), (85.8, 13.9), (82.7, 17.2), (90.6, 12.9)),
    (5200, 6, 600): ((77.9, 18.6), (86.7, 14.2), (83.0, 17.6), (91.6, 13.2)),
    (5200, 0, 0): ((79.2, 21.3), (92.7, 17.0), (86.0, 20.4), (97.2, 16.3)),
    (7800, 6, 600): ((100.9, 20.8), (110.0, 17.4), (106.2, 20.1), (115.3, 16.9)),
    (7800, 0, 0): ((104.7, 24.9), (116.9, 21.8), (109.9, 24.6), (122.1, 20.8)),
    (13000, 6, 600): ((147.0, 24.7), (156.1, 21.2), (152.6, 24.0), (161.7, 20.5)),
    (13000, 0, 0): ((150.8, 28.8), (163.0, 25.7), (156.0, 28.4), (168.2, 25.3)),
}
_PLATFORM_FT = 300


def printed(table, row):
    return ROWS[row][list(TABLES).index(table)]


def railway(table, row):
    """The drawings are lost, so each dip is laid out as example:dipped-line has it.

    It starts at the platform's end and is level again at the next platform. A 6 % grade runs for
    1,000 ft between the middles of its curves, which makes the stated depth of 60 ft. In 2,600 ft
    there is room for 700 ft, which gives the 3 % dip the 21 ft that the appendix's blocks imply.
    """
    spacing_ft, percent, curve_ft = row
    slope_ft = 700 if spacing_ft == 2600 else 1000
    top_ft = spacing_ft - _PLATFORM_FT - curve_ft
    changes = ((0, -percent), (slope_ft, 0), (top_ft - slope_ft, percent), (top_ft, 0))
    grades = [
        {"start": f"{at_ft} ft", "grade": f"{grade} %", "vertical_curve": f"{curve_ft} ft"}
        for at_ft, grade in changes
    ]
    power, braking = TABLES[table]
    return load_railway("example:level-line").changed(
        {
            "path": {"length": f"{spacing_ft} ft", "grades": grades},
            "driving": {"acceleration": power, "braking": braking},
        }
    )
