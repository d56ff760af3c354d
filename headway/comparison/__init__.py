"""`headway compare`: one car under several rules of separation."""
