"""Who goes which way, and how far: routes round standing vehicles, making way, and reserved ground on confined maps."""
