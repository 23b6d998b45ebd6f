// The page's own labels, in English and European Portuguese. Reasons and problems come worded from the controller.

const WORDS = {
  simulated: ["Simulated", "Simulação"],
  dryRun: ["Dry run", "Ensaio"],
  now: ["Now", "Agora"],
  next: ["Next", "A seguir"],
  outage: ["Outage", "Corte"],
  outageAt: ["Ready with {} on {}.", "Pronta com {} a {}."],
  charging: ["Charging at {}", "A carregar a {}"],
  discharging: ["Discharging at {}", "A descarregar a {}"],
  idle: ["The battery is resting", "A bateria está em repouso"],
  unknown: ["No reading from the battery", "Sem leitura da bateria"],
  price: ["Price per kWh", "Preço por kWh"],
  headroom: ["Power to spare", "Potência livre"],
  contract: ["contract of {}", "contrato de {}"],
  backup: ["In a power cut", "Num corte"],
  reserve: ["{} is kept back", "reserva de {}"],
  atThisUse: ["the battery would last", "de autonomia"],
  single: ["single rate", "tarifa simples"],
  off_peak: ["off-peak", "vazio"],
  standard: ["standard", "fora de vazio"],
  shoulder: ["shoulder", "cheias"],
  peak: ["peak", "ponta"],
  day_ahead: ["market price", "preço de mercado"],
  solar: ["Solar", "Solar"],
  house: ["House", "Casa"],
  grid: ["Grid", "Rede"],
  fromGrid: ["From the grid", "Da rede"],
  toGrid: ["To the grid", "Para a rede"],
  gridDown: ["No grid", "Sem rede"],
  battery: ["Battery", "Bateria"],
  toBattery: ["Into the battery", "Para a bateria"],
  fromBattery: ["From the battery", "Da bateria"],
  limit: ["Contract", "Contrato"],
  soc: ["State of charge", "Estado de carga"],
  savings: ["Saved, against having no battery", "Poupança face a não ter bateria"],
  today: ["Today", "Hoje"],
  month: ["This month", "Este mês"],
  total: ["In total", "No total"],
  versusPlain: ["{} against plain self-consumption", "{} face ao autoconsumo simples"],
  learned: ["The battery, as measured", "A bateria, tal como foi medida"],
  usable: ["Usable energy", "Energia útil"],
  between: ["from {} to {}", "de {} a {}"],
  mostPower: ["Charges at up to", "Carrega até"],
  andOut: ["and gives {}", "e fornece {}"],
  capped: ["{} from the grid", "{} a partir da rede"],
  roundTrip: ["Energy that comes back", "Energia recuperada"],
  standby: ["{} on standby", "{} em espera"],
  timeline: ["Yesterday, today and the plan", "Ontem, hoje e o plano"],
  measured: ["Measured", "Medido"],
  planned: ["Plan", "Plano"],
  about: ["Madeira controller {} · times in {}", "Madeira controller {} · horas de {}"],
  lost: ["There is no contact with the controller.", "Não há contacto com o controlador."],
  lostCure: [
    "Check that it is running and that this device can reach it. This page keeps trying.",
    "Verifique se está a funcionar e se este aparelho lhe consegue chegar. A página continua a tentar.",
  ],
  stalled: ["The controller has stopped working.", "O controlador deixou de funcionar."],
  stalledCure: ["Restart it if this stays.", "Reinicie-o se isto persistir."],
  asOf: ["The values below are from {}.", "Os valores abaixo são de {}."],
};

/** Words, numbers and times for one language, and the home's own currency and time zone. */
export function speaker(language, currency = "EUR", timeZone = "UTC") {
  const locale = language === "pt" ? "pt-PT" : "en-GB";
  const number = (digits, more) => {
    const options = { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay: "negative", ...more };
    return new Intl.NumberFormat(locale, options).format;
  };
  const known = (format, unit = "") => (value) => (value == null ? "–" : format(value) + unit);
  const time = (options) => new Intl.DateTimeFormat(locale, { timeZone, hourCycle: "h23", ...options }).format;
  const money = { style: "currency", currency };
  const timeOfDay = { hour: "2-digit", minute: "2-digit" };
  const weekday = time({ weekday: "long" });
  const shortDay = (instant) => `${weekday(instant).slice(0, 3)} ${time({ day: "numeric" })(instant)}`;
  return {
    language,
    word: (key, ...parts) =>
      Object.hasOwn(WORDS, key) ? WORDS[key][language === "pt" ? 1 : 0].replace(/{}/g, () => parts.shift()) : key,
    plain: new Intl.NumberFormat(locale, { maximumFractionDigits: 3 }).format,
    kw: known(number(2), "\u00a0kW"),
    kwh: known(number(1), "\u00a0kWh"),
    kva: known(number(2, { minimumFractionDigits: 0 }), "\u00a0kVA"),
    percent: known(number(0), "\u00a0%"),
    hours: known(number(1), "\u00a0h"),
    money: known(number(2, money)),
    gain: known(number(2, { ...money, signDisplay: "exceptZero" })),
    price: known(number(3, money)),
    time: time(timeOfDay),
    day: shortDay,
    moment: time({ day: "numeric", month: "long", ...timeOfDay }),
  };
}
