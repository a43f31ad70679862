"""The type tags of the key encoding."""

NULL = 0
INTEGER = 1
TEXT = 2
FLOAT = 3
DECIMAL = 4
BOOLEAN = 5
DATE = 6
INSTANT = 7
LOCAL_DATE_TIME = 8
TIME_OF_DAY = 9
UUID = 10

# Never hashed. It pads a short key that shares a batch with longer ones.
ABSENT = 11
