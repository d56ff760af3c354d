%YAML 1.2
---
schema: https://railtoolkit.org/schema/running-path.json
schema_version: "2022.05"
paths:
  - name: Über den Berg
    id: hill
    points_of_interest:
      - [1500.0, signal, front]
    characteristic_sections:
      - [1000.0, 100, 0.0]
      - [2000.0, 100, 12.5]
      - [3000.0, 50, 12.5]
      - [3500.0, 100, -5.0]
      - [6000.0, 10, 40.0]
