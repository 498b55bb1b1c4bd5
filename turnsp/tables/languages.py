"""Words of other languages, for the few places where passing one over would change the answer."""

import re
import unicodedata

# Chiefly German, French, Spanish, Italian, Portuguese and Dutch; without their accents.
_OTHER_WORDS = {
    "oneway": "einbahn einbahnstrasse sensunique sensounico eenrichting",
    "direction": "richtung fahrtrichtung sens sentido senso richting",
    "speed": "geschwindigkeit tempo tempolimit vitesse velocidad velocita velocidade snelheid",
    "time": "zeit fahrzeit reisezeit uhrzeit temps duree heure tiempo hora ora reistijd tijd",
    "cost": "kosten cout costo coste custo",
    "closed": "gesperrt sperrung ferme cerrado chiuso fechado afgesloten",
    "mode": "verkehrsmittel modus modo vervoerwijze",
    "depart": "abfahrt abfahrtszeit salida partenza partida vertrek",
    "end": "bis ende fin hasta fine fim einde",
    "day": "wochentag jour dia giorno dag",
    "date": "datum fecha",
    "car": "pkw kfz miv voiture coche carro automovil",
    "truck": "lkw camion caminhao vrachtwagen",
    "bicycle": "rad fahrrad velo bici bicicleta bicicletta fiets",
    "foot": "fuss fussganger marche pieton peaton pedone pedestre voetganger",
    "total": "summe gesamt insgesamt somme suma soma totale totaal",
}
_ENGLISH = {word: english for english, words in _OTHER_WORDS.items() for word in words.split()}
_TOTAL = re.compile(r"(?:(?:grand|row|col|column) )?(?:totals?|sums?|\u03c3|∑)")


def in_english(word: str) -> str:
    """The word itself, in lower case, if it is not one of those known."""
    word = word.casefold()
    plain = "".join(c for c in unicodedata.normalize("NFD", word) if not unicodedata.combining(c))
    return _ENGLISH.get(plain, word)


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(in_english(label.rstrip(":"))))
