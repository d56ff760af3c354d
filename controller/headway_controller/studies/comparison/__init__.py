"""One car under several rules of separation, against speed."""
