"""What a heading says: in English, without its remarks, and word by word."""

import re
import unicodedata
from enum import IntEnum
from functools import lru_cache
from itertools import combinations, pairwise

# Spanish, Portuguese, French, German, Italian and Dutch: in lower case, and without accents.
# To teach every load a word, add it here.
WORDS = {
    "id": "identificador identifiant kennung identificativo clave",
    "code": "codigo cod codice",
    "no": "numero num nummer",
    "ref": "referencia referenz riferimento referentie",
    "name": "nombre nome nom naam bezeichnung denominazione",
    "screen": "pantalla tela ecra ecran bildschirm schermo scherm",
    "panel": "valla soporte painel panneau tafel werbetrager pannello impianto paneel",
    "screens": "pantallas telas ecrans bildschirme schermi schermen",
    "latitude": "latitud latitudine breitengrad breedtegraad",
    "longitude": "longitud longitudine langengrad lengtegraad lange laenge",
    "coordinates": "coordenadas coordonnees koordinaten coordinate coordinaten",
    "geometry": "geometria geometrie",
    "radius": "radio raio rayon raggio straal umkreis",
    "width": "ancho anchura largura largeur breite larghezza breedte base",
    "height": "alto altura hauteur hohe hoehe altezza hoogte",
    "size": "tamano medida medidas dimensiones tamanho dimensoes taille grosse groesse masse"
    " abmessungen dimensioni misure afmeting afmetingen formaat grootte formato format",
    "area": "superficie flache flaeche oppervlakte",
    "facing": "orientacion orientacao ausrichtung orientamento orientatie",
    "price": "precio coste costo tarifa preco custo prix cout tarif preis kosten prezzo tariffa"
    " prijs tarief",
    "per": "por par pro",
    "hour": "hora heure stunde ora uur",
    "day": "dia jour tag giorno dag",
    "week": "semana semaine woche settimana",
    "weeks": "semanas semaines wochen settimane weken",
    "month": "mes mois monat mese maand",
    "daily": "diario diaria journalier giornaliero giornaliera",
    "weekly": "semanal semanales semanais hebdomadaire hebdomadaires settimanale settimanali",
    "monthly": "mensual mensal mensuel mensile",
    "day price": "tagespreis dagprijs dagtarief",
    "week price": "wochenpreis weekprijs weektarief",
    "month price": "monatspreis maandprijs maandtarief",
    "hour price": "stundenpreis uurprijs uurtarief",
    "hours": "horario horarios horas horaires heures orario orari uren",
    "opening": "apertura abertura funcionamento ouverture",
    "opening hours": "offnungszeiten oeffnungszeiten betriebszeiten openingstijden",
    "days": "dias jours tage wochentage giorni dagen",
    "weekday": "wochentag weekdag",
    "date": "fecha data datum",
    "time": "hora horario heure zeit uhrzeit ora orario tijd tijdstip",
    "timestamp": "horodatage zeitstempel zeitpunkt tijdstempel fechahora datahora dataora",
    "start": "inicio desde debut beginn anfang von inizio dal van",
    "end": "fin hasta fim termino ate ende bis fine al einde eind tot",
    "start date": "startdatum anfangsdatum begindatum",
    "end date": "enddatum einddatum",
    "start time": "startzeit starttijd begintijd",
    "end time": "endzeit eindtijd",
    "timezone": "huso fuso fuseau zeitzone tijdzone",
    "duration": "duracion permanencia duracao duree dauer verweildauer durata permanenza duur"
    " verblijfsduur",
    "minutes": "minutos minuten minuti",
    "seconds": "segundos secondes sekunden secondi seconden",
    "user": "usuario utilizador utilisateur nutzer benutzer utente gebruiker persona pessoa"
    " personne persoon",
    "device": "dispositivo appareil gerat geraet apparaat",
    "vehicle": "vehiculo veiculo vehicule fahrzeug veicolo voertuig",
    "speed": "velocidad velocidade vitesse geschwindigkeit velocita snelheid",
    "weight": "peso poids gewicht",
    "segment": "segmento",
    "advertiser": "anunciante annonceur werbekunde werbetreibender inserzionista adverteerder",
    "client": "cliente kunde klant",
    "campaign": "campana campanha campagne kampagne campagna",
    "demand": "demanda demande nachfrage bedarf domanda vraag",
    "goal": "objetivo meta objectif ziel obiettivo doel",
    "reach": "alcance cobertura couverture portee reichweite copertura bereik",
    "impressions": "impresiones impactos impressoes impressionen kontakte impressioni impressies",
    "plays": "pases exibicoes diffusions einblendungen passaggi vertoningen",
    "budget": "presupuesto orcamento importe montant betrag importo bedrag",
    "category": "categoria categorie kategorie branche settore",
    "status": "estado statut etat stato",
    "zone": "zona gebiet gebied",
    "share": "cuota anteil quota aandeel",
    "loop length": "schleifenlange looplange",
    "spot length": "spotlange spotdauer",
    "voice": "voix voz voce",
    "loop": "bucle boucle schleife",
    "direction": "direccion sentido direcao sens richtung fahrtrichtung direzione richting",
    "year": "ano annee jahr anno jaar",
    "count": "conteo aforo contagem comptage anzahl conteggio aantal",
    "total": "totale totaal gesamt summe somme suma soma",
    "subtotal": "zwischensumme subtotale subtotaal",
}
# What people and programs write in a cell that they have nothing for.
NOT_GIVEN = r"n/?a|null|none|nan|-+|–|—|－|\\n"
_FILLERS = frozenset("de del do da du d la le el di della der des y e et und en".split())  # noqa: SIM905
_QUALIFIERS = (
    r"the|our|digital|physical|overall|total|agreed|requested|contracted|current|required|optional"
    r"|est|estimated|approx|avg|average|net|percent|eur|usd|gbp|chf|properties"
)
_REMARK = re.compile(
    r"\([^()]*\)?|\[[^\[\]]*\]?|\{[^{}]*\}"  # In brackets.
    r"|(?: [-–—] |[–—]|[:;,?]\s"  # A tail, up to any brackets.
    r"|[\s_](?:if|where|when|see|inc|incl\w*|ex|excl\w*|plus|e\.g)[\s_.])[^(\[{]*"
    r"|^\d\d?[.)]\s|[*†‡]+\s*\w.*$|(?:\s?[¹²³⁴-⁹]|[\s_]?(?<![\d:])\d)$",  # Footnotes.
    re.IGNORECASE,
)
_CONDITION = re.compile(
    r"(?i)[\W_]*(?:if|see|ex|excl\w*|incl?\w*|without|before|after|net of|plus)\b"
)
_MEANINGS: dict[str, list[str]] = {}
for _english, _words in WORDS.items():
    for _word in _words.split():
        _MEANINGS.setdefault(_word, []).append(_english)


@lru_cache(100_000)
def plain(name: str) -> str:
    """Lower-case letters and digits only, without the mark of a repeated name."""
    name = unicodedata.normalize("NFKD", re.sub(r" \(\d\)$", "", name)).casefold()
    return "".join(letter for letter in name if letter.isalnum())


class Spelling(IntEnum):
    """How much had to be done to a heading for it to be a role's name."""

    AS_WRITTEN = 0
    TRANSLATED = 1
    WITHOUT_QUALIFIERS = 2  # Digital SOV
    WITHOUT_REMARKS = 3  # SOV % (if digital)


@lru_cache(10_000)
def readings(heading: str, subject: str = "") -> dict[str, Spelling]:
    """The `plain` names that a heading could be. Words that match `subject` say nothing new."""
    found = {plain(heading): Spelling.AS_WRITTEN}
    if len(heading) > 200:
        return found
    for text in (heading, *_without_remarks(heading)):
        words = words_in(text)
        core = [word for word in words if not re.fullmatch(f"{_QUALIFIERS}|{subject}", word)]
        # A unit stays at the end.
        has_unit = text.rstrip().endswith((")", "]"))
        spellings = (
            (Spelling.TRANSLATED, _in_english(words, has_unit)),
            (Spelling.WITHOUT_QUALIFIERS, _spelled(core) if core != words else []),
        )
        if text != heading:
            names = [plain(text), *(name for _, some in spellings for name in some)]
            found = dict.fromkeys(names, Spelling.WITHOUT_REMARKS) | found
            continue
        for spelling, names in spellings:
            found = dict.fromkeys(names, spelling) | found
    return found


def words_in(heading: str) -> list[str]:
    text = narrowed(heading[:200]).replace("#", " no ").replace("%", " percent ")
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})|[¹⁴-⁹]", " ", text)
    return [word for word in map(plain, re.split(r"[\W_]+", text)) if word and word not in _FILLERS]


def english_words(heading: str) -> list[str]:
    meanings = (one for word in words_in(heading) for one in _MEANINGS.get(word, [word]))
    return " ".join(meanings).split()


@lru_cache(100_000)
def has_word(heading: str, pattern: str) -> bool:
    """Also in translation, as two words, beside digits, or at an end of `wordsruntogether`."""
    if not pattern:
        return False
    words = words_in(heading)
    found = [*words, *map("".join, pairwise(words))]
    found += [part for word in words for part in re.findall(r"\d+|\D+", word)]
    found += english_words(heading)
    if len(words) == 1:
        ends = range(5, len(words[0]) - 1)
        found += [*(words[0][:end] for end in ends), *(words[0][-end:] for end in ends)]
    return any(re.fullmatch(pattern, word) for word in found)


def is_named(heading: str, pattern: str) -> bool:
    return any(re.fullmatch(pattern, name) for name in readings(heading))


def without_conditions(heading: str) -> str:
    """`Budget (excl. production)` is no cost of production."""
    return _REMARK.sub(lambda found: " " if _CONDITION.match(found[0]) else found[0], heading)


def gist(heading: str) -> str:
    """Without its remarks, but for those of one word, such as a unit."""
    return _REMARK.sub(lambda found: " " if words_in(found[0])[1:] else found[0], heading)


def _spelled(words: list[str]) -> list[str]:
    return ["".join(words), *_in_english(words, False)] if words else []


def _in_english(words: list[str], has_unit: bool) -> list[str]:
    """In either order, as for `fecha de inicio`."""
    if len(words) > 6 or not any(word in _MEANINGS or word == "no" for word in words):
        return []
    names = []
    for choice in (0, -1):
        english = [_MEANINGS.get(word, [word])[choice].replace(" ", "") for word in words]
        cut = -1 if has_unit else len(english)
        names += ["".join(english), "".join(english[:cut][::-1] + english[cut:])]
    return names


def _without_remarks(heading: str) -> list[str]:
    """With each choice of them left out, since one may be the unit. And each of two languages."""
    heading = narrowed(heading)
    remarks = [found.span() for found in _REMARK.finditer(heading)][:4]
    texts = []
    for count in range(1, len(remarks) + 1):
        for chosen in combinations(remarks, count):
            text = heading
            for start, end in reversed(chosen):
                text = f"{text[:start]} {text[end:]}"
            texts.append(text)
    bare = texts[-1] if texts else heading
    return texts + (re.split(r" [/|] ", bare) if re.search(r" [/|] ", bare) else [])


def narrowed(text: str) -> str:
    """Full-width digits, letters and brackets as the usual ones."""
    return text if text.isascii() else text.translate(_NARROW)


_NARROW = {0x3000: " ", **{code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}}
