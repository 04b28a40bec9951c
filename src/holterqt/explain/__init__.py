"""Why one beat's markers are where they are: as numbers, in words and as a picture."""
