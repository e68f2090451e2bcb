"""How a network's raw outputs become a distribution, and the loss that trains them."""
