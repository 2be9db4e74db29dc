# Many states as few.
