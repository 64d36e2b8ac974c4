"""The words that files use for months, columns and totals, as `cells.plain` spells them."""

import re
from collections.abc import Iterable

from forecasting.ingest.cells import plain

# Chinese and Japanese put no space between words.
_WORD_START = r"(?:^| |(?<=[\u3040-\u9fff]))"
_WORD_END = r"(?: |$|(?=[\u3040-\u9fff]))"


def _words(text: str) -> frozenset[str]:
    """Returns the comma-separated words as a set, each spelt as `plain` spells it."""
    return frozenset(plain(word) for word in text.split(","))


def _phrase(text: str) -> str:
    """Returns a regular expression for any one of the comma-separated words, longest first."""
    return "(?:" + "|".join(sorted(map(re.escape, _words(text)), key=len, reverse=True)) + ")"


def _starting(text: str) -> re.Pattern[str]:
    """Returns a pattern for a name that starts with one of the comma-separated words."""
    return re.compile(rf"^{_phrase(text)}{_WORD_END}")


def _containing(text: str) -> re.Pattern[str]:
    """Returns a pattern for a name that holds one of the comma-separated words anywhere."""
    return re.compile(rf"{_WORD_START}{_phrase(text)}{_WORD_END}")


MONTH_NAMES = [
    _words(names)
    for names in (
        """january, januar, jänner, janvier, enero, gennaio, janeiro, januari, ocak, styczeń,
        stycznia, ιανουάριος, ιανουαρίου, январь, января""",
        """february, februar, février, febrero, febbraio, fevereiro, februari, şubat, luty, lutego,
        φεβρουάριος, φεβρουαρίου, февраль, февраля""",
        """march, märz, maerz, mrz, mars, marzo, março, maart, mrt, marts, mart, marzec, marca,
        μάρτιος, μαρτίου, март, марта""",
        """april, avril, abril, aprile, nisan, kwiecień, kwietnia, απρίλιος, απριλίου, апрель,
        апреля""",
        "may, mai, mayo, maggio, maio, mei, maj, maja, mayıs, μάιος, μαΐου, май, мая",
        """june, juni, juin, junio, giugno, junho, haziran, czerwiec, czerwca, ιούνιος, ιουνίου,
        июнь, июня""",
        """july, juli, juillet, julio, luglio, julho, temmuz, lipiec, lipca, ιούλιος, ιουλίου, июль,
        июля""",
        """august, août, agosto, augustus, augusti, ağustos, sierpień, sierpnia, αύγουστος,
        αυγούστου, август, августа""",
        """september, septembre, septiembre, setiembre, settembre, setembro, eylül, wrzesień,
        września, σεπτέμβριος, σεπτεμβρίου, сентябрь, сентября""",
        """october, oktober, octobre, octubre, ottobre, outubro, ekim, październik, października,
        οκτώβριος, οκτωβρίου, октябрь, октября""",
        """november, novembre, noviembre, novembro, kasım, listopad, listopada, νοέμβριος,
        νοεμβρίου, ноябрь, ноября""",
        """december, dezember, décembre, diciembre, dicembre, dezembro, desember, aralık, grudzień,
        grudnia, δεκέμβριος, δεκεμβρίου, декабрь, декабря""",
    )
]
DATE_FILLERS = _words(
    """monday, tuesday, wednesday, thursday, friday, saturday, sunday, mon, tue, tues, wed, thu,
    thur, thurs, fri, sat, sun, montag, dienstag, mittwoch, donnerstag, freitag, samstag, sonntag,
    mo, di, mi, do, fr, sa, so, lundi, mardi, mercredi, jeudi, vendredi, samedi, dimanche, lunes,
    martes, miércoles, jueves, viernes, sábado, domingo, st, nd, rd, th, er, of, de, del, m, г,
    年, 月, 日, 년, 월, 일"""
)

_DATE = """date, dates, time period, period, time, timestamp, datetime, observation date, ds, datum,
    fecha, data, dato, tarih, ημερομηνία, дата, 日期, 日付, 날짜, 일자, 기준일,
    거래일, periode, periodo, zeitraum"""
_MONTH = "month, monat, mois, mes, mese, maand, måned, μήνας, месяц, 月"
PLAIN_DATE = _words(_DATE)
DATE = _containing(f"{_DATE}, {_MONTH}, day, week, yyyymm, yyyymmdd, buchungstag, posted")
YEAR = _words("year, yr, jahr, année, an, año, anno, ano, jaar, år, έτος, год, 年")
MONTH = _words(f"{_MONTH}, period, mon")
MONTH_COLUMN = _containing(_MONTH)
PERIOD_COLUMN = re.compile(r"^(?:\w+ )?(?:period|periode|periodo|month|monat)(?: \w+)?$")
QUARTER_COLUMN = _containing("quarter, qtr, quartal, trimestre, kwartaal, kvartal")
DAY = _words("day, tag, jour, día, giorno, dag, 日")

_LEVEL = """close, closing, last, px last, price, settle, settlement, value, obs value, último,
    cierre, precio, valor, zuletzt, schluss, schlusskurs, kurs, preis, wert, dernier, clôture,
    prix, valeur, chiusura, prezzo, valore, fechamento, preço, laatste, slot, waarde, ostatnio,
    şimdi, son, τιμή, τελευταία, цена, значение, 收盘, 終値, 종가, 가격, 价格, 価格, 價格"""
LEVEL = _starting(f"{_LEVEL}, route average")
JUST_LEVEL = _words(f"{_LEVEL}, close last, route average, last price, closing price, close price")
_BESIDE_PRICE = _phrase(
    """open, high, low, vol, volume, adj close, adjusted close, dividends, stock splits, decimals,
    capital gains, unit mult, id, status, obs status, %, apertura, máximo, mínimo, eröffn,
    eröffnung, hoch, tief, ouv, ouverture, plus haut, plus bas, massimo, abertura, máxima, mínima"""
)
_ABOUT_PRICE = _phrase("change, chg, var, variation, flag, flags, footnote, footnotes")
# "Low" is no series of its own, but "Low sulphur fuel" is.
BESIDE_LEVEL = re.compile(rf"^(?:px )?{_BESIDE_PRICE}(?: price)?$|(?:^| ){_ABOUT_PRICE}(?: |$)")
AMOUNT = _starting(
    """amount, amt, value, sum, total, net, gross, betrag, umsatz, summe, wert, montant, importe,
    monto, importo, valor, montante, bedrag, beløp, beløb, belopp, kwota, tutar, ποσό, сумма, 金额,
    金額, 금액, payment amount, transaction amount, invoice amount, paid amount"""
)
BESIDE_AMOUNT = _containing(
    """balance, saldo, solde, kontostand, cumulative, running, id, no, nr, num, number, #, ref,
    reference, code, account, acct, konto, quantity, qty, rate, %, year, month, period, line, imo,
    cost centre, cost center, beleg, belegnummer, voucher, document"""
)
SAME_FORMAT = _containing("open, high, low, change, %, balance, saldo, vat, apertura, hoch, tief")
TYPE = _words("type, transaction type, entry type, art, typ, tipo, kind, flag, indicator, flow")
_CREDIT = """credit, credits, cr, paid in, money in, cash in, inflow, inflows, receipt, receipts,
    deposit, deposits, income, revenue, received, haben, gutschrift, einnahme, einnahmen, eingang,
    crédito, haber, abono, ingreso, ingresos, avere, entrate, πίστωση, кредит, приход,
    kredit, alacak, 贷方, 貸方, 入金, 입금, 대변, 收入, entrada, entradas, inn, innskudd,
    indsat, insättning, bij, ontvangsten, recettes"""
_DEBIT = """debit, debits, dr, paid out, money out, cash out, outflow, outflows, payments,
    withdrawal, withdrawals, expense, expenses, expenditure, soll, lastschrift, belastung, ausgabe,
    ausgaben, ausgang, débito, debe, gasto, gastos, dare, uscite, debet, χρέωση, дебет,
    расход, borç, 借方, 出金, 출금, 차변, 支出, salida, salidas, saída, saídas, ut, uttak,
    hævet, uttag, af, uitgaven, dépenses"""
CREDIT_COLUMN = re.compile(rf"^(?:amount )?{_phrase(_CREDIT)}(?: |$)|^in$")
DEBIT_COLUMN = re.compile(rf"^(?:amount )?{_phrase(_DEBIT)}(?: |$)|^out$")
CREDIT_MARKS = _words(f"{_CREDIT}, c, in, h, k, crdt, incoming, inbound, ma, кт, 贷, 貸")
DEBIT_MARKS = _words(
    f"{_DEBIT}, d, db, out, s, dbit, outgoing, outbound, payment, paid, cost, wn, дт, 借"
)
DIRECTION = _containing(
    """direction, side, dr cr, cr dr, drcr, d c, c d, d k, d h, dc, debit credit, credit debit,
    in out, s h, soll haben, debet kredit, sens, af bij, sign"""
)
CURRENCY = _containing("currency, ccy, cur, curr, währung, devise, moneda, divisa, moeda, νόμισμα")
REFERENCE = _containing(
    """reference, ref, id, transaction number, transaction no, txn, invoice, voucher, document,
    doc no, beleg, belegnummer, belegnr, referenz, referencia"""
)
LABELS = (
    _containing(
        """supplier, vendor, payee, counterparty, customer, beneficiary, merchant, lieferant,
        empfänger, fournisseur, proveedor, fornitore"""
    ),
    _containing(
        """description, memo, narrative, details, text, particulars, buchungstext, beschreibung,
        verwendungszweck, libellé, concepto, descripción, descrizione, omschrijving, περιγραφή"""
    ),
)
DELIVERY = _containing(
    """delivery, contract, period, tenor, maturity, month, strip, prompt, term, lieferung,
    lieferperiode, échéance, vencimiento"""
)
EXPIRY = _containing(
    """expiry, expiration, expires, maturity, delivery, start, end, last trade, last trading,
    first notice, settlement date"""
)
CONTRACT_LENGTHS = {
    word: months
    for months, words in {
        1: "m, month, months, monthly, monat",
        3: "q, quarter, quarters, quarterly, qtr, quartal",
        6: "season, half, half year",
        12: "y, year, years, yearly, cal, calendar, annual, jahr",
    }.items()
    for word in _words(words)
}
SPOT = _words("spot, cash, index, spot price, spot index, mtd, ytd, balmo")
SERIES_KEY = _words("series, series id, unique id, ticker, symbol, geo, ref area, indicator")

ACCOUNT = _containing(
    """account, acct, a c, n c, nominal, gl, g l, ledger, konto, sachkonto, compte, compte num,
    cuenta, conto, conta, rekening, счет, λογαριασμός"""
)
_PARTIES = """supplier, vendor, payee, customer, client, counterparty, vessel, ship, imo, entity,
    company, user, employee, created, entered, posted by, benutzer, lieferant, kunde"""
PARTY = _containing(_PARTIES)
OTHER_ID = re.compile(
    rf"^{_phrase(f'{_PARTIES}, account, gl, project, tax, vat, bank, cost, batch, series')}"
    r"(?: \w+)? (?:id|code)$|^(?:document|doc|invoice|voucher) (?:type|status|currency|total)$"
)
# Headers that explain a column of two values, so that it is not taken for credits and debits.
DESCRIPTIVE = _containing(
    f"""{_PARTIES}, name, department, departmental, directorate, division, body, organisation,
    organization, area, service, category, class, group, line, item, purpose, description, memo,
    note, notes, comment, status, state, cleared, reconciled, method, source, project, voyage,
    port, country, region, fleet, bank, card, journal, unit, expense, expenditure, series, schiff,
    boat, site, office, branch, location, owner, manager, agent, broker, charterer, route, cargo,
    product, segment, fund, centre, center, berth, terminal"""
)
LEGAL_FORM = _containing("ltd, limited, llc, llp, inc, corp, co, plc, gmbh, ag, sa, as, ab, bv, oy")
_SCENARIOS = """actual, actuals, budget, budgeted, forecast, plan, planned, estimate, outlook,
    variance, prior year, last year, ist, prognose, vorjahr, réel, réalisé, prévision, real,
    presupuesto, consuntivo, realisatie, begroting, budsjett, faktisk, utfall"""
SCENARIO = re.compile(rf"^(?:\w+ )?({_phrase(_SCENARIOS)})(?: \w{{0,2}}\d+)*$")
NOT_PAID = _words(
    """pending, declined, denied, failed, rejected, cancelled, canceled, reverted, void, voided,
    deleted, draft, storniert, vorgemerkt, umsatz vorgemerkt"""
)
SCENARIO_COLUMN = _containing("scenario, szenario, escenario")
YES_NO = _words("y, n, yes, no, true, false, ja, nee, oui, non, si")
ANY_AMOUNT = _containing(
    "amount, amt, value, debit, credit, betrag, umsatz, montant, importe, importo, bedrag, valor"
)
NO_AMOUNT = _containing(
    """balance, saldo, solde, rate, %, vat, tax, fee, date, year, month, period, quantity, qty, id,
    number, account, konto, gegenkonto, cost centre, cost center"""
)
FEE = _containing("fee, fees, charge, charges, commission, gebühr, frais, tax, vat, net, gross")
JUST_FEE = re.compile(
    r"^(?:(?:bank|transaction) )?(?:fees?|gebuhr(?:en)?|frais)(?: \w{3}| amount)?$"
)
LOCAL_CURRENCY = _containing(
    """local, loc, lc, lcy, lcurr, base, home, functional, company code, company currency, cocd,
    reporting, accounting, accounted, hauswährung, hw, basis"""
)
DOCUMENT_CURRENCY = _containing(
    """doc, document, foreign, fc, fcy, fx, original, orig, entered, source, transaction currency,
    txn, trans, belegwährung, fremdwährung"""
)
PAGE = re.compile(rf"{_phrase('page, seite, página, continued, printed')}(?: \d|$)")

_TOTALS = """total, totals, totale, totaal, totaux, sum, summe, gesamt, gesamtsumme, insgesamt,
    suma, somme, toplam, razem, σύνολο, итого, всего, 合计, 合計, 합계"""
_SUBTOTALS = "subtotal, sub total, sous total, zwischensumme, grand total"
_OPENING = """opening balance, beginning balance, starting balance, previous balance, open balance,
    initial balance, brought forward, b f, b fwd, b d, anfangssaldo, anfangsbestand, alter saldo,
    saldo inicial, saldo anterior, saldo iniziale, beginsaldo, solde initial, ancien solde,
    ingående saldo, inngående saldo, opening bal, saldo de apertura, saldo de abertura, saldo awal,
    saldo początkowe, сальдо на начало, начальное сальдо, входящее сальдо, остаток на начало,
    期初余额, 期初餘額, 上年结转, 前期繰越, 前月繰越, 전기이월, 전월이월"""
_CLOSING = """closing balance, ending balance, carried forward, c f, c fwd, c d, endsaldo,
    schlusssaldo, neuer saldo, saldo final, saldo finale, eindsaldo, solde final, nouveau solde,
    utgående saldo, saldo akhir, saldo końcowe, сальдо на конец, конечное сальдо, остаток на конец,
    期末余额, 期末餘額, 次期繰越, 次月繰越, 차기이월"""
_CARRIED = """opening entry, opening entries, opening balances, closing entry, closing entries,
    year end closing, year end close, period closing voucher, abschlussbuchung, clôture annuelle,
    balance forward, à nouveau, à nouveaux, à nouveaux détaillés, report à nouveau,
    reports à nouveau, reports à nouveaux, solde reporté, solde à nouveau, bilan d ouverture,
    saldovortrag, saldenvortrag, eb wert, eröffnungsbilanz, eröffnungsbuchung, asiento de apertura,
    asiento de cierre, beginbalans, openingsbalans, ingående balans, inngående balanse"""


def _alone(text: str) -> re.Pattern[str]:
    """Returns a pattern for one of the phrases, with nothing but a date or a year after it.

    An abbreviation such as `b f` counts only with `balance` before it.
    """
    not_abbreviated = r"(?![bc] [fd]\b)"
    return re.compile(
        rf"^(?:bal(?:ance)? |{not_abbreviated}){_phrase(text)}(?: (?:as|at|of|on|au|per|\d+))*$"
    )


OPENING, CLOSING, CARRIED, SUBTOTAL = map(_alone, (_OPENING, _CLOSING, _CARRIED, _SUBTOTALS))
# Many languages join the word to its kind, as in Startsaldo.
JOINED_BALANCE = re.compile(r"^[^\W\d]+saldo$")
BARE_BALANCE = _alone("balance, saldo, solde")
BALANCE = _containing("balance, bal, saldo, solde, kontostand, running total, brought forward")
_MOVEMENTS = (
    "turnover, net movement, net change, net activity, umsätze, mouvements, оборот, обороты"
)
TOTAL = _containing(f"{_TOTALS}, {_SUBTOTALS}, {_MOVEMENTS}, balance, saldo")
STARTS_TOTAL = _starting(
    f"{_TOTALS}, {_SUBTOTALS}, {_OPENING}, {_CLOSING}, balance, net movement, net change"
)
BARE_TOTAL = _words(f"{_TOTALS}, {_SUBTOTALS}")
_ANY_TOTAL = _phrase(f"{_TOTALS}, {_SUBTOTALS}")
NAMED_TOTAL = re.compile(rf"^{_ANY_TOTAL}{_WORD_END}|{_WORD_START}{_ANY_TOTAL}$")
_YEARLY = _phrase("year, annual, yearly, full year, jahr")
WHOLE_YEAR = re.compile(rf"^(?:{_YEARLY}(?: {_ANY_TOTAL})?|{_ANY_TOTAL}(?: {_YEARLY})?)$")
WRITTEN_TOTAL = re.compile(rf"(?i)^{_phrase(_TOTALS)}\b(?: for\b)?|\b{_phrase(_TOTALS)}$")
_RESULTS = """gross profit, gross margin, operating profit, operating result, net profit, net loss,
    net income, net result, net earnings, net operating income, net ordinary income,
    net other income, profit before tax, profit after tax, ebit, ebitda, ebt, betriebsergebnis,
    jahresüberschuss, résultat net, marge brute, rohertrag, lucro bruto, lucro líquido,
    lucro operacional, margem bruta, margem de contribuição, resultado líquido, utilidad bruta,
    utilidad neta, utilidad operativa, margen bruto, resultado neto, beneficio neto, laba kotor,
    laba bersih, валовая прибыль, чистая прибыль"""
JUST_RESULT = re.compile(rf"^{_phrase(_RESULTS)}(?: loss)?$")
RESULT = _containing(
    f"""{_RESULTS}, net, gross, profit, loss, result, margin, surplus, earnings, contribution,
    receita líquida, ergebnis, résultat, resultado, risultato, resultaat, resultat"""
)
JOINED_TOTAL = re.compile(r"gesamt|summe\b|ergebnis\b|totaal|resultaat\b|resultat\b")
# "VAT 20%" is an account, and "Margin %" is not.
RATIO = re.compile(rf"(?<!\d )%|\b{_phrase('margin, marge, ratio, percent, percentage')}\b")
CUMULATIVE = _containing("ytd, year to date, cumulative, kumuliert, cumulé, acumulado")
SUM_OF_MONTHS = re.compile(f"{WHOLE_YEAR.pattern}|{NAMED_TOTAL.pattern}|{CUMULATIVE.pattern}")
# A column with one of these words is no month, and no sum of the months beside it.
OTHER_FIGURES = _containing(
    f"""{_SCENARIOS}, prior, previous, py, ly, var, %, average, avg, mean, per, change, difference,
    remaining, target, promedio, média, moyenne, durchschnitt"""
)
_STATE = _phrase("opening, beginning, starting, closing, ending, start of, beginning of, end of")
_STOCK = _phrase("cash, bank, balance, cash balance, bank balance, month balance")
STOCK = re.compile(rf"^{_STATE} {_STOCK}$|^{_STOCK} (?:on hand )?(?:at )?(?:the )?{_STATE}(?: |$)")
TRIAL_BALANCE = _containing("trial balance, saldenliste, saldobalanse, balance générale")
OF_WHICH = _starting(
    "of which, thereof, davon, dont, di cui, waarvan, varav, herav, heraf, del cual, de los cuales"
)
INCOME = _containing(
    """income, revenue, revenues, sales, turnover, receipts, erlöse, umsatzerlöse, erträge,
    einnahmen, produits, recettes, ingresos, ventas, ricavi, entrate, receita, receitas,
    faturamento, omzet, opbrengsten, inkomsten, intäkter, inntekter, indtægter, przychody, gelir,
    gelirler, pendapatan, έσοδα, доходы, выручка, 收入, 収入, 売上高, 수입, 매출액"""
)
COST = _containing(
    """cost, costs, expense, expenses, expenditure, opex, overheads, kosten, aufwand, aufwendungen,
    ausgaben, charges, dépenses, entretien, gastos, gasto, costos, costo, costes, egresos, costi,
    spese, uscite, despesa, despesas, custo, custos, uitgaven, kostnader, omkostninger, udgifter,
    koszty, gider, giderler, biaya, beban, pengeluaran, έξοδα, расходы, затраты, 支出, 费用, 成本,
    費用, 경비, 비용, 지출, cogs, wages, salaries, payroll"""
)
MENTIONS_BALANCE = _containing(
    f"""{_OPENING}, {_CLOSING}, balance, bal, saldo, solde, carryover, carry over, carry forward,
    rollover, opening, apertura, abertura, kontostand, vormonat, vormonats, übertrag, vortrag,
    previous month, prior month, last month, mes anterior, сальдо, остаток, devir,
    beginning, starting, inicial, iniziale, cash on hand, cash in hand, cash at bank,
    ob, o b, bf, bfwd, cfwd, beg,
    余额, 残高, 繰越, 잔액, 이월"""
)
BALANCE_SHEET = re.compile(
    rf"^(?:{_ANY_TOTAL} )?(?:(?:current|net|de|do|del) )?"
    + _phrase(
        """assets, liabilities, liabilities and equity, liabilities equity, activo, activos, pasivo,
        pasivos, ativo, passivo, actif, passif, aktiva, passiva, balance sheet, balance general,
        balanço patrimonial, bilanz"""
    )
    + rf"(?: {_ANY_TOTAL})?$"
)
_QUANTITY = _phrase(
    """headcount, head count, fte, ftes, units, units sold, hours, days, nights, quantity, qty,
    volume, tonnes, tons, teu, kwh, customers, users, subscribers, unidades, horas, quantidade,
    stunden, menge"""
)
QUANTITY = re.compile(
    rf"^(?:{_ANY_TOTAL} )?(?:{_phrase('number of, no of, #, anzahl, nombre de')} |{_QUANTITY}$)"
    rf"|^{_ANY_TOTAL} \w+ {_QUANTITY}$"
)


def income_or_cost(name: str) -> str | None:
    """Returns "income" or "cost" if a name says which it is. Cost of sales is a cost."""
    words = plain(name)
    return "cost" if COST.search(words) else "income" if INCOME.search(words) else None


def name_income_and_costs(names: Iterable[str]) -> bool:
    """Returns whether one of the names is that of a cost, and another that of income."""
    return {"income", "cost"} <= set(map(income_or_cost, set(names)))


STATISTIC = _containing(
    """average, avg, mean, median, highest, lowest, max, min, maximum, minimum, count, change,
    difference, annual, durchschnitt, mittelwert, moyenne, promedio, m13"""
)
# The labels of the totals and averages under a list's items.
_FOOT = _phrase(f"{_TOTALS}, {_SUBTOTALS}, average, avg")
FOOT = re.compile(rf"^{_FOOT}(?: |$)| {_FOOT}$")
BARE_FOOT = re.compile(rf"^{_FOOT}(?: \d|$)|average| {_FOOT}$")
START = _containing(
    """start, starts, begin, begins, from, since, commencement, delivered, delivery, acquired,
    bought, commenced, beginn, von, début, inicio"""
)
END = _containing(
    """end, ends, to, until, till, sold, redelivered, redelivery, expiry, expires, expiration,
    maturity, matures, termination, ende,
    bis, fin"""
)
# A cheap first look for `TOTAL`, on cells as they are written.
TOTAL_HINT = (
    r"(?i)a[pb]ertura|ini[cz]ial|carry|ortrag|bertrag|b/f|devir|余额|残高|잔액|tota|sum|"
    r"somme|gesamt|bal|bilan|forward|sald|solde|nouveau|opening|clos|abschl|clôt|turnover|"
    r"movement|mouvement|net |ums|eb.wert|ffnungs|anfangs|asiento|toplam|razem|σύνολο|итого|"
    r"всего|оборот|сальдо|остаток|合|합계|期初|期末|结转|繰越|이월"
)

MISSING = frozenset(
    {"", ".", "..", "...", "…", ":", "-", "--", "---", "–", "—", "−", "?", "*", "x", "w", "(na)"}
    | {"[x]"}
    | {"n/a", "na", "n.a.", "n.a", "nan", "nd", "n.d.", "n/d", "k.a.", "null", "none", "missing"}
    | {"#n/a", "#na", "#n/a n/a", "#nv", "#error", "#n/d", "#n/v", "<na>", "nat"}
)
CURRENCY_SIGNS = {
    "$": "USD",
    "us$": "USD",
    "€": "EUR",
    "£": "GBP",
    "¥": "JPY",
    "₹": "INR",
    "₩": "KRW",
    "₺": "TRY",
    "₽": "RUB",
    "r$": "BRL",
    "s$": "SGD",
    "a$": "AUD",
    "c$": "CAD",
    "hk$": "HKD",
    "zł": "PLN",
    "kr": "KR",
    "fr": "CHF",
    "euro": "EUR",
}
