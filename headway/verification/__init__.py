"""`headway verify`: a campaign of failures, and its findings."""
