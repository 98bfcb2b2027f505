"""From daily weather to flow: five bands of snow above the soil and routing stores of GR4J."""

__all__: list[str] = []
