"""What stands at the far end of a real link in a rig: receivers, buses and relays."""
