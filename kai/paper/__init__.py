"""The experiments of Paijmans, Lubensky and ten Wolde (2017). Each is also an example."""
