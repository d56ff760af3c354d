"""`headway blocks`: safe braking distances and fixed blocks."""
