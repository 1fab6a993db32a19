"""The files that kai writes, and reads back."""
