"""SCP-ECG (EN 1064), the binary format of many European ECG carts."""
