"""`--method paper`: the five stages of Honary, McFarland and Melhuish. Places are complex."""
