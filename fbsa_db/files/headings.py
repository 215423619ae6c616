"""Column headings in other languages, as the English words that roles are known by."""

import re
import unicodedata
from functools import lru_cache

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
    "count": "conteo aforo contagem comptage anzahl conteggio aantal",
    "total": "totale totaal gesamt summe somme suma soma",
    "subtotal": "zwischensumme subtotale subtotaal",
}
_FILLERS = frozenset("de del do da du d la le el di della der des y e et und en".split())  # noqa: SIM905
_MEANINGS: dict[str, list[str]] = {}
for _english, _words in WORDS.items():
    for _word in _words.split():
        _MEANINGS.setdefault(_word, []).append(_english)


def plain(name: str) -> str:
    """Lower-case letters and digits only, without the mark of a repeated name."""
    name = unicodedata.normalize("NFKD", re.sub(r" \(\d\)$", "", name)).casefold()
    return "".join(letter for letter in name if letter.isalnum())


@lru_cache(10_000)
def in_english(name: str) -> tuple[str, ...]:
    """The `plain` names that a heading could be, in either order, as for `fecha de inicio`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[-_./'’()\[\]（）]", " ", name.replace("#", " numero "))
    words = [word for word in map(plain, spaced.split()) if word and word not in _FILLERS]
    if len(words) > 6 or not any(word in _MEANINGS for word in words):
        return ()
    names = []
    for choice in (0, -1):
        english = [_MEANINGS.get(word, [word])[choice].replace(" ", "") for word in words]
        # A unit stays at the end.
        cut = -1 if name.rstrip().endswith((")", "]")) else len(english)
        names += ["".join(english), "".join(english[:cut][::-1] + english[cut:])]
    return tuple(dict.fromkeys(names))


def is_named(name: str, pattern: str) -> bool:
    return any(re.fullmatch(pattern, one) for one in (plain(name), *in_english(name)))


def narrowed(text: str) -> str:
    """Full-width digits, letters and brackets as the usual ones."""
    return text if text.isascii() else text.translate(_NARROW)


_NARROW = {0x3000: " ", **{code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}}
