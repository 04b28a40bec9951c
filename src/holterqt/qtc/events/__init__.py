"""What the heart did around its QT: runs, pauses, the beats after them, and exercise."""
