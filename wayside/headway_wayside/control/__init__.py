"""Central control over MQTT: alarms out; defer, stop and reset in."""
