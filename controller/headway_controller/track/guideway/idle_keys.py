"""Keys that a file states, and that its other keys leave without any effect."""

from collections.abc import Iterator

from headway_controller.track.guideway.schema import Profile, SharedKeys


def idle_car_keys(file: SharedKeys) -> Iterator[str]:
    car = file.car
    if not car.drag_area_m2 and "air_density_kgpm3" in file.conditions.model_fields_set:
        yield "conditions.air_density has no effect without car.drag_area"
    if car.empty_mass_kg is not None and not car.drag_area_m2:
        if file.brake.kind == "controlled":
            keys = "car.empty_mass and car.payload have" if car.payload_kg else "car.empty_mass has"
            yield (
                f"{keys} no effect, since a controlled brake holds its deceleration under any "
                'load; a brake of fixed force needs brake.kind = "clamp"'
            )
        elif not car.payload_kg:
            yield "car.empty_mass has no effect without car.payload or car.drag_area"


def idle_segment_keys(profile: Profile, table: str) -> Iterator[str]:
    """Notes each key of a segment that has no effect. `table` is the profile's name in the file."""
    speed_mps = profile.entry_speed_mps
    for index, segment in enumerate(profile.segments):
        if segment.points:  # Smoothing may move its last speed.
            speed_mps = float("nan")
        elif segment.speed_mps is not None:
            if segment.speed_mps == speed_mps:
                yield (
                    f"{table}.segments[{index}] has no effect: it changes to the speed that cars "
                    "already have; to hold a speed, give a length or a duration"
                )
            speed_mps = segment.speed_mps
