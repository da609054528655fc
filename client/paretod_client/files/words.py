# ruff: noqa: RUF001
"""The words that tell what a row or a column of a table is for."""

import re
import unicodedata


def fold(label: str) -> str:
    """The form in which labels are compared: case and spacing do not count."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split())


def without_brackets(text: str) -> str:
    return re.sub(r"\s*[(\[][^()\[\]]*[)\]]", "", text).strip() or text


def key(text: str) -> str:
    """The form in which words are looked up: nor do punctuation and remarks in brackets count."""
    return " ".join(re.sub(r"[-.:_*=/()\[\]]", " ", without_brackets(fold(text))).split())


def _words(text: str) -> frozenset[str]:
    return frozenset(fold(word) for word in text.split(","))


NO_VALUE = _words(
    """, -, --, –, —, ?, ??, ..., na, n/a, n.a., n.a, n/d, k.a., nan, null, none, nil, inf, -inf, tbd, tba, tbc,
    unknown, missing, pending, on request, poa, #n/a, #div/0!, #value!, #ref!, #name?, #num!, #null!"""
)
TOTALS = _words(
    """total, totals, sum, sums, grand total, subtotal, sub total, subtotals, overall, σ, ∑, summe, gesamt, insgesamt,
    gesamtsumme, zwischensumme, gesamtergebnis, somme, totaux, sous total, total général, total general, totale,
    subtotale, totales, suma, soma, somma, totaal, subtotaal, summa, totalt, i alt, yhteensä, razem, ogółem, celkem,
    spolu, összesen, toplam, genel toplam, ukupno, jumlah, tổng, tổng cộng, σύνολο, итого, всего, сумма, разом, всього,
    合计, 总计, 小计, 总和, 合計, 総計, 小計, 總計, 합계, 총계, 소계, कुल, योग, المجموع, الإجمالي, סה"כ, รวม"""
)
MEANS = _words(
    """average, averages, avg, mean, mittelwert, durchschnitt, ø, moyenne, media, média, promedio, gemiddelde,
    średnia, průměr, medel, ortalama, среднее, 平均, 平均值, 평균"""
)
STATISTICS = _words("min, max, minimum, maximum, median, best, worst, lowest, highest, ideal, std, std dev, stdev, sd")
LIMITS = _words("target, threshold, limit, budget, goal, requirement, benchmark, baseline, count, range, difference")
WEIGHTS = _words(
    """weight, weights, weighting, weightage, weight %, wt, criteria weight, criteria weights, criterion weight,
    importance, priority, gewicht, gewichte, gewichtung, poids, pondération, peso, pesos, ponderación, weging, waga,
    wagi, vikt, ağırlık, bobot, вес, веса, 权重, 權重, 重み, 가중치"""
)
DIRECTION_LABELS = _words(
    "direction, directions, type, criteria type, goal, objective, sense, impact, min max, max min"
)
_LARGER = _words(
    """max, maximize, maximise, maximum, benefit, beneficial, higher, higher is better, higher better, larger is better,
    more is better, bigger is better, high is good, +, ↑, ▲"""
)
_SMALLER = _words(
    """min, minimize, minimise, minimum, cost, non-beneficial, non beneficial, lower, lower is better, lower better,
    smaller is better, less is better, low is good, -, −, ↓, ▼"""
)
UNIT_LABELS = _words(
    "unit, units, uom, unit of measure, einheit, einheiten, unité, unités, unidad, unidades, unità, 单位"
)
NUMBERING = _words(
    """#, no, nr, n°, num, number, s no, sno, s n, sn, sl no, sr no, sr, sl, serial, serial no, serial number, seq,
    row, row no, line no, item no, pos, lfd nr, lp, stt, index, idx, unnamed 0, № п п, nro, núm, 序号, 番号, 번호"""
)
_PLACES = ("store", "facility", "site", "customer", "origin", "destination", "conveyance", "option", "solution")
# A first column under one of these holds labels, even if they are numbers.
KEYS = _words("id, name, label, code") | {noun + suffix for noun in _PLACES for suffix in ("", " id")}
NOUNS = KEYS | _words(
    """supplier, vendor, company, firm, brand, make, model, product, item, part, sku, alternative, candidate, design,
    project, offer, bid, bidder, plan, scenario, variant, trial, run, depot, warehouse, plant, district, centre, center,
    location, city, country, region, material, year, date, criteria, criterion, lieferant, anbieter, fournisseur,
    proveedor, fornitore, fornecedor, leverancier, nom, nombre, nome, naam, поставщик, 供应商, 名称, 方案"""
)
MEASURES = _words(
    """price, cost, costs, quality, days, time, lead time, delivery, demand, supply, capacity, rent, distance, weight,
    value, profit, risk, score, rating, amount, quantity, size, speed, warranty, co2, preis, kosten, prix, precio"""
)
REMARKS = _words(
    "note, notes, remark, remarks, comment, comments, description, source, status, contact, address, phone"
)
CURRENCIES = _words(
    """usd, eur, gbp, jpy, cny, rmb, chf, cad, aud, nzd, inr, sek, nok, dkk, isk, pln, czk, huf, ron, bgn, rub, uah,
    try, brl, mxn, ars, clp, cop, pen, zar, ngn, kes, egp, mad, aed, sar, qar, ils, krw, sgd, hkd, twd, thb, myr, idr,
    php, vnd, pkr, bdt, lkr, rs, rs., rp, rm, kr, kr., zł, kč, fr., us$, a$, c$, r$, s$, hk$, nz$, au$, ca$, euro,
    euros, 元, 円, руб, руб., $, €, £, ¥, ₹, ₩, ₽, ₺, ₪, ₫, ₴, ₦, ฿"""
)
UNITS = _words(
    """mg, g, kg, t, ton, tonne, lb, oz, mm, cm, m, km, in, ft, mi, mile, m2, m3, sqm, sq ft, ml, l, ms, s, sec, second,
    min, minute, h, hr, hour, d, day, wk, week, mo, month, y, yr, year, tag, tage, jour, día, w, kw, mw, wh, kwh, mwh,
    mah, v, hp, hz, mhz, ghz, kb, mb, gb, tb, mbps, km/h, m/s, mph, mpg, rpm, db, pa, kpa, mpa, bar, psi, n, kn, nm, k,
    °c, °f, pc, piece, unit, pt, point, star, ppm, /5, /10, /100"""
)
_NOTE = re.compile(
    r"[*†‡#¹²³]|[(\[]?\w[)\]] |(sources?|notes?|nb|n\.b|quelle|hinweis|fuente|nota|updated|as of)\b", re.I
)
_GROUP = re.compile(r"\b(regions?|area|zone|group|section|category|division|tier|north|south|east|west)\b", re.I)
_DATE = re.compile(
    r"(\d{4}[-/.]\d\d?([-/.]\d\d?)?|\d\d?[-/.]\d\d?[-/.](\d\d|\d{4})|(\d\d?\.?[- ])?[^\W\d]{3,9}\.?[- ](\d\d?, )?\d{4}"
    r"|\d\d?[- ](jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\w*([- ]\d\d)?)([ T]\d\d?:\d\d.*)?",
    re.I,
)


def direction(text: str) -> str | None:
    word = fold(text).strip("()[]. ")
    return "maximize" if word in _LARGER else "minimize" if word in _SMALLER else None


def marked_direction(heading: str) -> tuple[str, str | None]:
    """A heading without a mark such as "(max)" or "↑" at its end, and the direction that the mark gives."""
    match = re.fullmatch(r"(.+?)\s*(\([^()]{3,}\)|\[[^\[\]]{3,}\]|\(?[↑↓▲▼]\)?|\(\+\))", heading)
    if match and (found := direction(match[2])):
        return match[1], found
    return heading, None


def is_noun(text: str) -> bool:
    """Whether the text is a usual heading for labels."""
    word = key(text)
    return word in NOUNS or word in NUMBERING or word.removesuffix("s") in NOUNS or is_identifier(text)


def is_identifier(heading: str) -> bool:
    first, _, last = key(heading).rpartition(" ")
    return last in ("id", "code", "zip", "postcode", "sku") or (first in NOUNS and last in ("name", *NUMBERING))


def is_unit(text: str) -> bool:
    word = fold(text)
    if re.fullmatch(r"[(\[].*[)\]]|in .+|\d+ ?(-|–|to|\.\.) ?\d+|.*%.*|.*000s?", word):
        return True
    parts = [] if word in NO_VALUE else re.split(r"[ /]", word)
    return any(p in CURRENCIES or p[1:] in CURRENCIES or p in UNITS or p.removesuffix("s") in UNITS for p in parts)


def has_total(label: str) -> bool:
    word = key(label)
    return not TOTALS.isdisjoint([word, *word.split()]) or word.endswith(("合计", "小计", "合計", "小計"))


def is_note(text: str) -> bool:
    return bool(_NOTE.match(text)) or ":" in text


def is_section(text: str) -> bool:
    return bool(_GROUP.search(text)) or text.endswith(":") or text.startswith(("--", "=="))


def is_date(text: str) -> bool:
    return bool(_DATE.fullmatch(text))
