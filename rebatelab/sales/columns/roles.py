"""The roles that a column can have, and the headers that people give them."""

import re
import unicodedata
from functools import cache, lru_cache

# What each sign can stand for. Amounts agree as long as one currency fits all their signs.
SIGNS = """$ usd cad aud nzd mxn sgd hkd twd ars clp cop brl; € eur; euro eur; £ gbp; ¥ jpy cny;
    円 jpy; 元 cny twd; ₹ inr; rs inr pkr lkr; kr sek nok dkk isk; zł pln; kč czk; ft huf; fr chf;
    lei ron; ₽ rub; руб rub; ₴ uah; ₩ krw; ₺ try; tl try; ₪ ils; ฿ thb; ₫ vnd; ₱ php; ₦ ngn; r zar;
    r$ brl; us$ usd; c$ cad; ca$ cad; a$ aud; au$ aud; nz$ nzd; hk$ hkd; s$ sgd; mx$ mxn; nt$ twd;
    rp idr; rm myr; aed aed; sar sar; egp egp; kes kes; kwd kwd; bgn bgn; pen pen"""
CURRENCIES = {sign: set(codes) for sign, *codes in map(str.split, SIGNS.split(";"))}
CURRENCIES |= {code: {code} for codes in CURRENCIES.values() for code in codes}
# Each role's headers, the best first. `price` and `total` may be before or after the discount.
NAMES = {
    "product": """sku, product sku, variant sku, product variant sku, item sku, seller sku, sku id,
        sku code, product id, product code, product number, product no, item id, item code,
        item number, item no, stock code, article number, part number, custom label, upc, ean, gtin,
        barcode, asin, plu, lineitem sku, artikelnummer, artikelnr""",
    "name": """product, product name, product title, item, item name, item title, article, title,
        lineitem name, product description, item description, description, artikel, produkt,
        produit, producto, menu item, artikelname, bezeichnung, designation, items, products,
        descripcion, articulo, nombre del producto, produto, descricao, prodotto, descrizione,
        articolo, omschrijving, nama produk, nama barang, ten san pham, urun, urun adi""",
    "variant": """variant, variant title, variant name, product variant, product variant title,
        variation, variations, variation name, item variation, price point name, price point,
        option, options, option1 value, option2 value, option3 value, size, color, colour,
        lineitem variant, lineitem options, variant description, item variant, item options,
        product options, size name, flavor, flavour""",
    "parent": """parent, parent sku, parent id, parent asin, parent product, parent product id,
        parent name, parent item, handle, product handle, style, style id, style code, style number,
        item group id, listing id, product id, item id""",
    "date": """date, sale date, sales date, date of sale, date sold, order date, transaction date,
        purchase date, invoice date, business date, sold at, sold on, ordered at, created at,
        date time, timestamp, transaction timestamp, week start, week starting, week commencing,
        week beginning, week of, week ending, week end date, period start, period, datum, fecha,
        bestelldatum, rechnungsdatum, belegdatum, verkaufsdatum, order created at, date created,
        created, placed at, paid at, week ending date, week end, week ended,
        w/e, we date, wk ending, wk end, end of week, period end, period ending, week start date,
        data, tanggal, tarih""",
    "day": "day",
    "week": "week, week number, week no, week num, wk, iso week, year week, kw",
    "month": "month, year month",
    "year": "year, iso year",
    "units": """units sold, quantity sold, qty sold, quantity, qty, units, unit sales, items sold,
        quantity ordered, qty ordered, order quantity, order qty, quantity purchased, sales qty,
        sales quantity, sales units, sold qty, sold quantity, item quantity, number sold,
        total quantity, total units, quantity shipped, qty shipped, pieces, lineitem quantity,
        lineitem qty, net items sold, net quantity, net units, menge, anzahl, quantite, cantidad,
        aantal, quantidade, quantita, ilosc, antal, adet, miktar, so luong, kuantitas""",
    "regular": """regular price, regular unit price, list price, unit list price, original price,
        full price, base price, normal price, standard price, price before discount, gross price,
        retail price, rrp, msrp, mrp, listenpreis, ticket price, tag price, sticker price, was,
        unit original price, original unit price, original product price""",
    "compare": """compare at price, lineitem compare at price, variant compare at price, was price,
        compare at, compare price, strikethrough price, strike price, old price, previous price,
        compare to price""",
    "price": """unit price, price per unit, price each, price, item price, product price,
        lineitem price, einzelpreis, preis, prix unitaire, prix, precio unitario, precio, prijs,
        shelf price, unit amount""",
    "paid": """price paid, paid price, unit price paid, paid per unit, net price, net unit price,
        discounted price, price after discount, final price, actual price, sale price, sales price,
        selling price, sold price, sold for, promo price, discount price, checkout price,
        lineitem sale price, paid, transaction price, offer price, special price, deal price,
        reduced price, markdown price, charged price, price charged, till price, now price, now""",
    "gross": """product sales, gross sales, gross, gross amount, gross revenue, gross total,
        gross value, line gross, total before discount, subtotal before discount""",
    "net": """net sales, net, net amount, net revenue, net total, amount paid, paid amount,
        total paid, net value, line net, total after discount, subtotal after discount""",
    "total": """line total, line amount, item total, lineitem total, line subtotal, subtotal, total,
        total price, total amount, extended price, sales, sales amount, sales value, total sales,
        revenue, amount, umsatz, row total, gesamtpreis, gesamt, montant, importe""",
    "rate": "rate, rebate rate, discount rate, discount fraction, rebate fraction",
    "percent": """discount %, rebate %, rate %, % off, % discount, disc %, line discount %,
        discount rate %, rebate rate %, promo %, markdown %, rabatt %, remise %, descuento %""",
    "discount": """discount, discounts, rebate, rebates, disc, markdown, discount amount,
        rebate amount, discount amt, discount value, amount off, unit discount, discount per unit,
        discount amount per unit, rebate amount per unit, unit discount amount, line rebate,
        rebate per unit, unit rebate, line discount, line discount amount, total discount,
        discount total, total discounts,
        total rebate, item discount, promo discount, coupon discount,
        unit price discount, lineitem discount, rabatt, remise, descuento, korting, discnt,
        seller discount, desconto, sconto, rabat, diskon, indirim, giam gia""",
    "order_discount": "order discount, order discount amount, cart discount",
    "returns": "returns, sales reversals",
    "order": """order id, order number, order no, order, transaction id, invoice no, invoice number,
        invoice, receipt id, receipt number, receipt no, receipt, basket id, increment id, sale id,
        sales order id, sales order number, order ref, order reference, invoice id, ticket id,
        transaction number, ticket, ticket number, ticket no, transaction, bestellnummer""",
    "status": """status, order status, item status, line status, financial status, payment status,
        event type, transaction type, sale type, type, receipt type, document type""",
    "cancelled": """cancelled at, canceled at, cancelled, canceled, is cancelled, voided, void,
        is void, is canceled, is voided, cancel date, cancelled date, date cancelled,
        cancellation date, cancelled on""",
    "currency": "currency, currency code, wahrung, devise, moneda",
    "category": """category, product category, item category, product type, department, kategorie,
        category name""",
    "cost": """unit cost, cost per unit, cost per item, cost price, cost each, cost, product cost,
        purchase cost, standard cost, unit cogs""",
    "code": """discount code, coupon code, promo code, promotion code, voucher code, coupon codes,
        discount codes, coupons used, promotion ids, promotion id, discount name""",
    "customer": """customer id, customer number, customer no, client id, household id, email,
        buyer user id, customer email, buyer email, customer, customer name, client, buyer""",
    "kind": "itemization type, item type, line type, line item type",
    "line_cost": """total cost, line cost, cost of goods sold, cogs, cost of goods, extended cost,
        total product cost, cost amount, cost total, cost of sales""",
    "tax": "tax, taxes, tax amount, total tax, sales tax, line tax, vat, vat amount, gst, mwst",
    "shipping": """shipping, shipping amount, shipping cost, shipping price, shipping fee, freight,
        order shipping, total shipping, shipping charge, delivery fee, postage""",
    "subtotal": "order subtotal, subtotal",
    "order_total": "order total, order total amount, grand total, order amount, order value, total",
    "coupon": """coupon amount, coupon value, promo amount, promotion amount, voucher amount,
        voucher value, coupon, voucher""",
    "posted_rate": "posted rate",
    "in_stock": """in stock, is in stock, available, is available, availability, stock status,
        stock on hand, on hand, qty on hand, quantity on hand, units on hand, units in stock, stock,
        stock level, inventory, inventory level, inventory on hand, closing stock, ending inventory,
        ending inventory units""",
    "sold_out": "out of stock, sold out, stockout, is out of stock, oos",
}
DATES = ("date", "day", "week", "month")
DISCOUNTS = ("rate", "percent", "discount", "order_discount")
MONEY = ("regular", "price", "paid", "gross", "net", "total")
NUMERIC = {*MONEY, *DISCOUNTS, "units", "returns", "cost", "stock", "min_rate", "max_rate"}
NUMERIC |= {"posted_rate", "line_cost"}
# Naming one column of a family stops the search for the others.
FAMILIES = (DATES, DISCOUNTS[:3], ("regular", "gross"), ("paid", "net", "total"))
DETAILS = (
    *("code", "customer", "kind", "posted_rate", "in_stock", "sold_out"),
    *("variant", "parent", "line_cost"),
)
# These are looked for in a shop's own layout too.
ANYWHERE = ("category", "cost", "currency", "status", "cancelled", *DETAILS)
# A reading is held against these, if they are numbers.
AIDS = ("compare", "tax", "shipping", "subtotal", "order_total", "coupon")
SEVERAL = ("product", "variant", "status")  # roles that more than one column may have
AUTO = "auto"  # in `keep`, it stands for every spare column that could be of use
EXTRAS = DETAILS + AIDS  # a file is read without them, so a repeated header is no obstacle

# A code for one thing on the shelf, which a size or colour cannot split further.
SKU = re.compile("sku|upc|ean|gtin|barcode|asin|plu|customlabel")
ASIDES = re.compile(
    r"\b(in|ex)(c|cl)?\.? (vat|tax|gst)\b|[(\[](pcs|units|each|utc|0-1|[ymd/.-]+)[)\]]"
)
# Headers that could join two tables, and those of them that stand for something else than an order.
KEY = re.compile("(?<!pa)(id|no|nr|num|number|nummer|key|ref|reference|code)$|^name$")
OTHER_KEY = re.compile(
    "customer|client|buyer|user|store|shop|employee|staff|supplier|zip|post|phone"
)
WEEK_END = re.compile(
    "(week|wk|period)(end(ing|ed|s)?)(on|date|dt|[a-z]{3,6}day)?$|endof(the)?week|^we(date)?$|"
    "^enddate$|^ending|findesemaine|semainefin|wochenende|wochebis"
)
VALIDITY = re.compile("(is|order|line|record)*valid(ity|o|e|ated)?(flag|yn)?|gultig")
NOT_OF_THE_SALE = re.compile(
    "customer|client|member|loyalty|marital|account|product|listing|stock|inventory|coupon|promo|"
    "discount|subscription|review|tax|return|refund|cancel|dispute|warranty|mail|sync"
)
# What a header suggests, where leaving the column out could change the meaning of the file.
LOOKS = {
    "a price": re.compile(r"price|preis|prix|precio|preco|prezzo|prijs|harga|fiyat|msrp|rrp"),
    "a discount": re.compile(
        r"disc|rebate|coupon|voucher|markdown|rabat|savings|promo(?!t?ed)|descuento|sconto|diskon"
    ),
    "a status": re.compile(r"status|cancel|void|refund|return"),
    "a variant": re.compile(r"^(sku|size|format|option\d?(value)?)$|colou?r$|variant|variation"),
}
# These are about the delivery, the tax or the reason, whatever else the header says.
HARMLESS = re.compile(
    r"ship|tax|vat|wrap|reason|details?$|name$|ids?$|type$|date$|code$|marital|customer|member|productstatus"
)


def words(header: str) -> list[str]:
    plain = unicodedata.normalize("NFKD", ASIDES.sub("", header.casefold().replace("_", " ")))
    return re.findall(r"[^\W_]+|[%$€£¥₹]", re.sub(r"[\u0300-\u036f]", "", plain))


@lru_cache(maxsize=4096)
def key(header: str) -> str:
    """A header without its case, spacing, accents or currency: "Unit_Price ($)" is "unitprice"."""
    parts = words(header[:200])
    if parts[1:] and parts[-1] in CURRENCIES and parts[-1] != "r":
        parts = parts[: -2 if parts[-2] == "in" else -1]
    return re.sub("(in)?(percentage|percent|pct|%)", "%", "".join(parts))


def looks_like(header: str) -> str | None:
    """Whether a header suggests a price, a discount, a status or a variant."""
    name = "".join(words(header[:200]))
    if HARMLESS.search(name):
        return None
    return next((kind for kind, sign in reversed(LOOKS.items()) if sign.search(name)), None)


@cache
def keys(names: str) -> list[str]:
    return [key(name) for name in names.split(",")]
