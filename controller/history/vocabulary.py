"""The words of column names in Europe's languages, without case or accents. A new portal mostly needs a word here."""


def _set(*lines: str) -> frozenset[str]:
    return frozenset(" ".join(lines).split())


# What is measured.
LOAD = _set(
    "load loads consumption consumed consumers usage demand house home household consumo consumos consumida",
    "consumido casa vivienda hogar consommee consommation conso maison verbrauch verbraucht verbrauchte haus",
    "consumata consumi verbruik verbruikte huis forbrug forbruk forbrukning kulutus zuzycie spotreba poraba",
    "fogyasztas consum verbrauchs",
)
HOME = _set("home house casa vivienda hogar maison haus huis")  # also what people call their devices
LOAD_UNLESS_A_DEVICE = _set("carga cargas carico carichi last used use gc cl")  # "carga" is also a car's charge
PV = _set(
    "pv fv solar solare solaire photovoltaic photovoltaics photovoltaik photovoltaique fotovoltaico fotovoltaica",
    "fotovoltaicos fotowoltaika solares panels paineis painel paneles placas pannelli panneaux zonnepanelen",
    "production produced generation generated yield producao produzida produzido geracao gerada rendimento",
    "produccion producida generacion generada rendimiento produite rendement produktion erzeugung erzeugte",
    "produzierte ertrag prodotta produzione generazione resa geproduceerde opgewekte opgewekt opwek opwekking",
    "opbrengst productie produksjon tuotanto produkcja vyroba proizvodnja termeles ppv gg erzeugungs produktions",
)
INVERTER = _set("inv inverter inversor onduleur wechselrichter omvormer wr")
GRID = _set("grid net mains rede red reseau netz rete siec sieci")
IMPORT = _set(
    "import imported imports purchased purchase purchasing bought buy importada importacao importacion comprada",
    "compra importee importation soutirage soutiree achetee prelevement importata prelevata prelievo prelievi",
    "acquistata importiert bezogen bezogene bezug afname levering pobor pobrana pobrane odber prejeta odjem",
    "vetelezes uttag osto offtake withdrawal",
)
EXPORT = _set(
    "export exported exports returned return sold sell feed fed feedin surplus injection injected injecao injetada",
    "exportada exportacao exportacion vendida venda excedente excedentes vertida vertido inyeccion inyectada",
    "exportee exportation injectee vendue esportata immessa immissione immissioni venduta exportiert eingespeist",
    "rucklieferung ruckspeisung rueckspeisung injetado injectada",
    "eingespeiste einspeisung einspeise uberschuss injectie teruglevering teruggeleverd invoeding oddanie oddana",
    "oddane dodavka oddaja visszataplalas inmatning myynti eksport",
)
BATTERY = _set("battery batteries batt bat batterie bateria batteria batterij accu akku speicher storage powerwall")
CHARGE = _set("charge charged charging carga carica ladung beladung laden geladen gespeichert stored")
DISCHARGE = _set(
    "discharge discharged discharging descarga decharge scarica entladung entladen entnahme ontladen bezogen"
)
FROM = _set("from depuis vom von aus desde dalla van z")
TO = _set("to in into vers ins para alla naar")
SOMETHING_ELSE = _set(
    "self battery forecast estimate voltage frequency price cost soc reactive apparent factor limit gas water",
    "heater boiler heat pump car ev wallbox pool oven dryer washer dishwasher fridge",
)

# How it is measured.
ENERGY = _set("energy energie energia energija energi energiemenge menge volume eac e")
POWER = _set("power potencia potenza puissance leistung vermogen moc effekt pac p")
COUNTER = _set("counter cumulative lifetime reading index zahlerstand leitura meterstand")
TOTAL = _set("total totale totaal gesamt")
UNIT = _set("unit units uom unite unidad unidade unita einheit eenheid enhet enhed maleenhed yksikkotyyppi jednostka")
VALUE = _set(
    "value values valor valeur valore wert werte messwert waarde wartosc hodnota quantity amount read maara mængde"
)
FILLER = _set(
    "active ativa activa attiva aktiv wirk delovna czynna mean average avg mittelwerte media moyenne sensor system",
    "meter today daily phase fase the le la de da do del di du des der of na a k h electric electricity electrical",
    "electrica eletrica elettrica electrique elektriciteit elektriciteits stroom strom el interval site plant",
    "anlage anlagen ac actual measured gemessener gemessene metered hourly horario tariff tarif tarief tarifa rate",
    "en register profile zahler contador compteur contatore 15 30 60",
)

# Parts of a whole, which are added up.
PHASES = _set("a b c l1 l2 l3")
TARIFFS = _set(
    "peak offpeak off shoulder day night low high normal general controlled dag nacht dal piek normaal laag hoog",
    "ht nt hp hc jour nuit pleines creuses vazio ponta cheias fora punta llano valle gc cl",
)

NOTHING_USED = ("geen verbruik", "no consumption", "pas de consommation", "kein verbrauch")  # beside a blank

# Columns of stamps.
TIME = _set(
    "timestamp time date datetime data hora datum zeit heure fecha start day dia giorno jour tag dato uhrzeit",
    "horodate casovna zeitstempel zeitpunkt messzeitpunkt",
)
START = _set("from start von van")
END = _set("end ending until to fim fin fine ende bis tot eind hasta ate til")
YEAR = _set("year ano annee jahr anno jaar rok")
MONTH = _set("month mes mois monat mese maand miesiac")
DAY = _set("day dia jour tag giorno dag dzien")
HOUR = _set("hour hr he hora ora heure stunde uur godzina hodina timme")
MINUTE = _set("minute min minuto minuut minuta")
QUARTER = _set("quarter cuarto quarto quart kwartier viertelstunde")
NUMBERED = HOUR | QUARTER | _set("time interval intervalo period periodo slot")
