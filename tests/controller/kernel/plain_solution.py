"""The equations of docs/method.md by brute force, sharing no code or method with the kernel.

It scans phase by phase and takes every root, where the kernel scans the failure's age once.
"""

import numpy as np
from scipy.interpolate import PPoly
from scipy.optimize import brentq


def nominal(profile):
    """Position and speed against time, by integrating the acceleration."""
    times, accelerations, speed = [-1.0, 0.0], [0.0, 0.0], profile.entry_speed_mps
    for segment in profile.segments:
        if segment.speed_mps is None:
            steps = [(segment.duration_s or segment.length_m / speed, 0.0)]
        else:
            change, jerk = segment.speed_mps - speed, segment.jerk_mps3
            peak = min(segment.acceleration_mps2, np.sqrt(abs(change) * jerk))
            level = abs(change) / peak - peak / jerk
            top = np.sign(change) * peak
            steps = [(peak / jerk, top), (level, top), (peak / jerk, 0.0)]
            speed = segment.speed_mps
        for duration, acceleration in steps:
            if duration > 1e-12:
                times.append(times[-1] + duration)
                accelerations.append(acceleration)
    times, accelerations = np.array([*times, times[-1] + 1]), np.array([*accelerations, 0.0])
    slopes = np.diff(accelerations) / np.diff(times)
    gain = PPoly(np.array([slopes, accelerations[:-1]]), times).antiderivative()
    extra = gain.antiderivative()
    entry = profile.entry_speed_mps
    return (lambda t: entry * t + extra(t)), (lambda t: entry + gain(t)), accelerations, times


def greatest(function, points):
    """The maximum over a grid, with its two best humps refined."""
    values = np.array([function(point) for point in points])
    padded = np.concatenate([[-np.inf], values, [-np.inf]])
    humps = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
    best = values.max()
    for hump in humps[np.argsort(-values[humps])][:2]:
        low, high = points[max(hump - 1, 0)], points[min(hump + 1, len(points) - 1)]
        if hump == len(points) - 1 and function(high - 1e-4 * (high - low)) < values[hump]:
            continue
        for _ in range(7):
            zoom = np.linspace(low, high, 7)
            heights = [function(point) for point in zoom]
            top = int(np.argmax(heights))
            low, high = zoom[max(top - 1, 0)], zoom[min(top + 1, 6)]
            best = max(best, heights[top])
    return best


class PlainSolution:
    """With `bound`, any failure that passes the loop's own check counts, and is put at the edge.
    Without, only one that reaches the edge and has passed every check on its way there.
    """

    def __init__(self, file, hazard, *, bound):
        self.bound = bound
        self.file, self.protection = file, file.protection
        self.x, self.v, accelerations, self.knots = nominal(file.profile)
        entry = file.profile.entry_speed_mps
        self.interval = self.protection.interval_s or self.protection.loop_length_m / entry
        self.span = (self.protection.corridor_length_m or self.interval * entry) / entry
        self.top = file.car.max_speed_mps
        self.sign = 1 if hazard == "overspeed" else -1
        failure, phases = file.failure, file.phases
        if hazard == "stop":
            stated, angles = (
                failure.stop_deceleration_mps2,
                (phases.stop_leader_deg, phases.stop_follower_deg),
            )
        else:
            stated = failure.overspeed_acceleration_mps2
            angles = (phases.overspeed_follower_deg, phases.overspeed_leader_deg)
        self.strength = max(stated, (self.sign * accelerations).max())
        self.failed_angle, self.other_angle = angles if phases.mode == "fixed" else (None, None)

    def deviated(self, time, angle_deg):
        """III-34 to III-38."""
        speed = self.v(time)
        half = (
            speed * (self.span / 2 - self.protection.sample_time_s)
            + self.protection.beam_width_m / 2
        )
        swing = np.sqrt(self.file.car.correction_acceleration_mps2 * half)
        angle = np.radians(angle_deg)
        ahead, faster = -np.sin(angle), -np.cos(angle)
        if self.file.car.deviation == "bang-bang":
            triangle = 1 - np.abs(np.mod(angle_deg, 360) - 180) / 90
            ahead, faster = np.sign(ahead) * (1 - triangle**2), np.sqrt(2) * triangle
        return self.x(time) + ahead * half, np.clip(speed + faster * swing, 0, self.top)

    def failing(self, position, speed, elapsed):
        """III-26 to III-29, III-50 to III-53."""
        limit = self.top if self.sign > 0 else 0.0
        if np.isinf(self.strength):
            return position, 0.0 * speed
        changing = np.minimum(elapsed, np.abs(limit - speed) / self.strength)
        final = speed + self.sign * self.strength * changing
        return position + (speed + final) / 2 * changing + final * (elapsed - changing), final

    def brake(self, factor):
        tolerance = 1 + factor * self.file.brake.tolerance
        return self.file.brake.deceleration_mps2 * tolerance, self.file.brake.jerk_mps3 * tolerance

    def stopping_distance(self, speed, factor):
        """III-39, III-40."""
        limit, jerk = self.brake(factor)
        trapezoid = speed / 2 * (speed / limit + limit / jerk)
        return np.where(speed > limit**2 / jerk, trapezoid, speed * np.sqrt(speed / jerk))

    def failed_stopping_distance(self, speed):
        """In small steps of speed, with the greater of the failure's and the brake's slowing."""
        limit, jerk = self.brake(+1)
        if self.sign > 0:
            return float(self.stopping_distance(speed, -1))
        if speed < 1e-9 or self.strength >= limit:
            return speed**2 / 2 / self.strength
        edges = np.linspace(speed, 0, 20_001)
        speeds = (edges[:-1] + edges[1:]) / 2
        building = np.sqrt(np.maximum(2 * jerk * (speed - speeds) - self.strength**2, 0))
        braking = np.minimum(np.minimum(building, limit), np.sqrt(2 * jerk * speeds))
        return float(np.sum(speeds / np.maximum(braking, self.strength)) * speed / len(speeds))

    def unnoticed(self, sample, age, angle):
        times = sample - self.interval * np.arange(1, age // self.interval + 1)
        position, _ = self.failing(*self.deviated(sample - age, angle), times - (sample - age))
        middles, beam = times + self.protection.sample_time_s, self.protection.beam_width_m / 2
        heard = (position >= self.x(middles - self.interval / 2) - beam) & (
            position <= self.x(middles + self.interval / 2) + beam
        )
        if self.protection.corridor_length_m:  # The user's word that cars keep to the corridor.
            heard &= self.sign * (position - self.deviated(times, 180 - 90 * self.sign)[0]) >= 0
        return heard.all()

    def worst_speed_at_edge(self, sample, edge):
        ages = np.concatenate([[0], np.geomspace(1e-3, 3000, 2500)])

        def at_sample(age, angle):
            return self.failing(*self.deviated(sample - age, angle), age)

        def score(angle):
            beyond = self.sign * (at_sample(ages, angle)[0] - edge)
            roots = [
                brentq(lambda age: at_sample(age, angle)[0] - edge, ages[n], ages[n + 1])
                for n in np.flatnonzero(np.diff(beyond > 0))
            ]
            if self.bound:
                counted = np.concatenate([[0.0], roots, ages[beyond <= 0]])
            else:
                counted = np.array([age for age in roots if self.unnoticed(sample, age, angle)])
            speeds = self.sign * at_sample(counted, angle)[1]
            return np.max(speeds, initial=-self.top if self.sign < 0 else 0.0)

        if self.failed_angle is not None:
            return self.sign * score(self.failed_angle)
        return self.sign * greatest(score, np.linspace(-10, 370, 39))

    def other_time(self, place, braking):
        """When the other car, at its worst, is first past (or last short of) a place."""
        side = -self.sign

        def reach(time, angles):
            position, speed = self.deviated(time, angles)
            return side * (position + braking * self.stopping_distance(speed, -side))

        def past(time):
            if self.other_angle is not None:
                return reach(time, self.other_angle) - side * place
            if not braking:
                return reach(time, 180 + 90 * side) - side * place
            angles = np.linspace(0, 90, 91) + 90 + 90 * side
            if np.ndim(time):
                return reach(time[:, None], angles).max(axis=1) - side * place
            near = angles[reach(time, angles).argmax()]
            return reach(time, np.linspace(near - 1, near + 1, 2001)).max() - side * place

        inside = np.linspace(self.knots[0], self.knots[-1], 1500)
        times = np.concatenate([[-1e5], inside, [1e5]])[::side]
        first = int(np.argmax(past(times) >= 0))
        while past(times[first - 1]) >= 0:  # The coarse phases fall a little short.
            first -= 1
        return brentq(past, times[first - 1], times[first], xtol=1e-9)

    def headway_s(self, loop):
        protection = self.protection
        sample = (loop + 0.5) * self.interval - protection.sample_time_s
        braked = (loop + 1.5) * self.interval + protection.reaction_delay_s
        edge = (
            self.x((loop + (self.sign > 0)) * self.interval)
            + self.sign * protection.beam_width_m / 2
        )
        speed = self.worst_speed_at_edge(sample, edge)
        spacing = self.sign * (self.file.car.length_m + protection.safety_margin_m)

        def need(time, place, braking):
            return self.sign * (self.other_time(place + spacing, braking) - time)

        def resting(time):
            position, final = self.failing(edge, speed, time - sample)
            return need(time, position + self.failed_stopping_distance(final), True)

        at_rest = greatest(resting, np.linspace(sample, braked, 7))
        running = greatest(
            lambda time: need(time, self.failing(edge, speed, time - sample)[0], False),
            np.linspace(sample, braked, 9),
        )
        return max(at_rest, running)
