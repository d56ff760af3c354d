"""Emulators of the equipment on a real link: receivers, buses and relays."""
