%YAML 1.2
---
# Made-up vehicles, with round figures.
schema: https://railtoolkit.org/schema/rolling-stock.json
schema_version: "2022.05"
trains:
  - name: Güterzug
    id: goods
    formation: [engine, wagon, wagon]
  - name: Two engines and two coaches
    id: express
    formation: [engine, engine, coach, diner]
vehicles:
  - name: An engine
    id: engine
    vehicle_type: traction unit
    length: 20.5
    mass: 80
    mass_traction: 60
    speed_limit: 120
    rotation_mass: 1.1
    base_resistance: 2.5
    rolling_resistance: 1.5
    air_resistance: 5
    tractive_effort:
      - [0.0, 200000]
      - [40.0, 200000]
      - [120.0, 60000]
  - name: A wagon
    id: wagon
    vehicle_type: freight
    length: 15
    mass: 20
    load_limit: 50
    speed_limit: 90
    rotation_mass: 1.04
    base_resistance: 1.2
    air_resistance: 4
  - &coach
    name: A coach
    id: coach
    vehicle_type: passenger
    length: 25
    mass: 40
    load_limit: 5
    rotation_mass: 1.05
    base_resistance: 2
    rolling_resistance: 0.7
    air_resistance: 3
  - <<: *coach
    id: diner
    mass: 50
    base_resistance: 3
