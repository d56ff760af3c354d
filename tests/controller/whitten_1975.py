"""Figures from R. E. Whitten, Analysis of Position Error Headway Protection,
UMTA-MA-06-0031-75-3, U.S. Department of Transportation, 1975.
"""

# Figure 3-6, the legible rows. Loop: (unrounded headway, whole-loop headway), in seconds.
PRINTOUT = {
    "stop": {
        0: (4.66, 4.77), 28: (4.66, 4.77), 35: (4.74, 4.77), 38: (4.83, 5.00),
        41: (4.95, 5.00), 44: (5.11, 5.23), 45: (5.17, 5.23), 46: (5.23, 5.45),
        50: (5.52, 5.68), 51: (5.59, 5.68), 52: (5.64, 5.68), 53: (5.68, 5.68),
        54: (5.69, 5.91), 55: (5.66, 5.68), 60: (5.44, 5.45), 61: (5.40, 5.45),
        62: (5.36, 5.45), 63: (5.32, 5.45), 64: (5.29, 5.45), 71: (5.13, 5.23),
        72: (5.12, 5.23), 80: (5.33, 5.45), 81: (5.38, 5.45), 82: (5.44, 5.45),
        83: (5.49, 5.68), 84: (5.54, 5.68), 90: (5.63, 5.68), 91: (5.60, 5.68),
        92: (5.55, 5.68), 93: (5.48, 5.68), 94: (5.39, 5.45), 97: (4.68, 4.77),
        98: (4.55, 4.77), 99: (4.49, 4.55), 100: (4.48, 4.55),
    },
    "overspeed": {
        0: (2.02, 2.05), 26: (3.26, 3.41), 27: (3.49, 3.64), 28: (3.74, 3.86),
        29: (4.01, 4.09), 30: (4.31, 4.32), 31: (4.63, 4.77), 32: (4.98, 5.00),
        33: (5.37, 5.45), 35: (6.30, 6.36), 36: (6.89, 7.05), 37: (7.66, 7.73),
        38: (8.73, 8.86), 39: (9.75, 9.77), 40: (10.64, 10.68), 43: (13.19, 13.41),
        47: (15.93, 16.14), 48: (15.81, 15.91), 49: (15.67, 15.68), 50: (15.53, 15.68),
        51: (15.38, 15.45), 52: (15.21, 15.23), 55: (14.66, 14.77), 56: (14.46, 14.55),
        58: (14.01, 14.09), 59: (13.78, 13.86), 60: (13.53, 13.64), 61: (13.28, 13.41),
        62: (13.01, 13.18), 63: (12.73, 12.95), 64: (12.45, 12.50), 81: (6.44, 6.59),
        82: (6.28, 6.36), 100: (6.07, 6.14),
    },
}  # fmt: skip

# Figure 4-11. Case: (main-line stop, ramp overspeed, changes from the baseline). For the long
# car the figure prints a 5 ft margin, but its results follow from 15 ft.
SENSITIVITY = {
    "baseline": (4.77, 16.14, {}),
    "short car": (4.55, 14.77, {"car.length": "10 ft", "protection.safety_margin": "0 ft"}),
    "long car": (5.23, 18.86, {"car.length": "25 ft", "protection.safety_margin": "15 ft"}),
    "tight brake": (4.77, 15.45, {"brake.tolerance": "0.02"}),
    "loose brake": (5.00, 17.27, {"brake.tolerance": "0.10"}),
    "short delay": (4.77, 14.77, {"protection.reaction_delay": "0.1 s"}),
    "long delay": (5.00, 18.41, {"protection.reaction_delay": "0.4 s"}),
    "soft stop": (4.55, 16.14, {"failure.stop_deceleration": "0.6 g"}),
    "hard stop": (5.00, 16.14, {"failure.stop_deceleration": "10 g"}),
    "weak overspeed": (4.77, 12.95, {"failure.overspeed_acceleration": "0.15 g"}),
    "strong overspeed": (4.77, 18.41, {"failure.overspeed_acceleration": "0.35 g"}),
    "seated braking": (3.41, 9.32, {"brake.deceleration": "0.4 g", "brake.jerk": "0.6 g/s"}),
    "unsupported braking": (
        7.05,
        29.55,
        {"brake.deceleration": "0.15 g", "brake.jerk": "0.225 g/s"},
    ),
    "gentle ramp": (
        4.55,
        8.86,
        {
            "car.correction_acceleration": "0.05 g",
            "ramp.acceleration": "0.05 g",
            "ramp.jerk": "0.05 g/s",
        },
    ),
    "steep ramp": (
        5.00,
        20.45,
        {
            "car.correction_acceleration": "0.15 g",
            "ramp.acceleration": "0.15 g",
            "ramp.jerk": "0.15 g/s",
        },
    ),
    "low top speed": (4.77, 15.68, {"car.max_speed": "31.5 mph"}),
    "high top speed": (4.77, 16.59, {"car.max_speed": "39 mph"}),
    "fast station": (4.77, 12.95, {"ramp.speed": "7 mph"}),
    "slow station": (4.77, 22.05, {"ramp.speed": "3 mph"}),
    "advanced": (
        2.39,
        3.52,
        {
            "car.length": "10 ft",
            "protection.safety_margin": "0 ft",
            "brake.tolerance": "0.02",
            "protection.reaction_delay": "0.1 s",
            "failure.stop_deceleration": "0.6 g",
            "failure.overspeed_acceleration": "0.15 g",
            "brake.deceleration": "0.4 g",
            "brake.jerk": "0.6 g/s",
            "car.max_speed": "31.5 mph",
            "ramp.speed": "7 mph",
            "protection.loop_length": "5 ft",
        },
    ),
    "degraded": (
        9.09,
        90.91,
        {
            "car.length": "25 ft",
            "protection.safety_margin": "15 ft",
            "brake.tolerance": "0.10",
            "protection.reaction_delay": "0.4 s",
            "failure.stop_deceleration": "10 g",
            "failure.overspeed_acceleration": "0.35 g",
            "brake.deceleration": "0.15 g",
            "brake.jerk": "0.225 g/s",
            "car.max_speed": "39 mph",
            "ramp.speed": "3 mph",
            "protection.loop_length": "20 ft",
        },
    ),
}
