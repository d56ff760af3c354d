"""What all features' text and pictures share."""
