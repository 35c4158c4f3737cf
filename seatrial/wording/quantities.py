"""What each quantity is called in a sentence, and on an axis with its unit."""

QUANTITIES = {
    "ssb": "SSB",
    "fbar": "Fbar",
    "recruits": "recruits",
    "catch_next_year": "catch one year ahead",
    "catch_forecast": "catch two years ahead",
    "tac_forecast": "catch two years ahead",
    "tac": "the TAC, against perfect knowledge",
    "ssb_relative": "SSB, relative to its own mean",
    "recruits_relative": "recruits, relative to their own mean",
    "ssb_hindcast": "SSB in earlier years",
    "realised_f": "intended F",
    "biomass": "biomass",
    "biomass_relative": "biomass, relative to its own mean",
    "harvest_rate": "the harvest rate",
    "b_bmsy": "B / Bmsy",
    "f_fmsy": "F / Fmsy",
}
UNITS = {"ssb": "SSB (tonnes)", "fbar": "Fbar (per year)", "recruits": "Recruits (thousands)"}
BIOMASS_UNITS = {
    "biomass": "Biomass (tonnes)",
    "harvest_rate": "Catch / biomass",
    "b_bmsy": "B / Bmsy",
    "f_fmsy": "F / Fmsy",
}
SUMMARY_UNITS = UNITS | {"catch": "Catch (tonnes)", "total_biomass": "Total biomass (tonnes)"} | BIOMASS_UNITS
