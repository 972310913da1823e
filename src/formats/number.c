#include "formats/number.h"

#include "graph/ownership.h"

#include <locale.h>
#include <math.h>
#include <stdio.h>

/* Integers up to 2^53 and these powers are exact, so one division or product rounds correctly. */
static const double powers_of_ten[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                       1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                       1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

enum { EXACT_DIGITS = 15 };

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

/* Plain decimals of few digits, which are nearly all the numbers in a graph. */
static bool parse_short(const char *text, double *value)
{
    bool negative = *text == '-';
    uint64_t digits = 0;
    size_t count = 0, decimals = 0;
    for (text += negative; is_digit(*text); text++, count++)
        digits = digits * 10 + (uint64_t)(*text - '0');
    if (*text == '.')
        for (text++; is_digit(*text); text++, decimals++)
            digits = digits * 10 + (uint64_t)(*text - '0');
    if (*text || count + decimals == 0 || count + decimals > 19 || digits > UINT64_C(1) << 53)
        return false;
    *value = (negative ? -(double)digits : (double)digits) / powers_of_ten[decimals];
    return true;
}

bool number_parse(const char *text, double *value)
{
    if (parse_short(text, value))
        return true;
    if (!*text || strpbrk(text, "xX \t"))
        return false;
    char *end = NULL;
    locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    if (!plain)
        memory_exhausted();
    *value = strtod_l(text, &end, plain);
    freelocale(plain);
    return !*end;
}

bool number_parse_id(const char *text, uint64_t *id)
{
    const char *at = text;
    for (*id = 0; is_digit(*at); at++)
        if (__builtin_mul_overflow(*id, 10, id) || __builtin_add_overflow(*id, *at - '0', id))
            return false;
    return at != text && !*at;
}

bool number_parse_key(const char *text, uint64_t *id)
{
    uint64_t first = key_range(text[0], 0).first;
    if (key_letter_rank(first) == NONE)
        return number_parse_id(text, id);
    bool labelled = text[0] == 'g' && text[1] >= 'A' && text[1] <= 'Z';
    if (!number_parse_id(text + 1 + labelled, id) || *id >> (labelled ? LABEL_SHIFT : KEY_SHIFT))
        return false;
    *id |= first | (labelled ? (uint64_t)text[1] << LABEL_SHIFT : 0);
    return true;
}

/* Writes digits / 10^decimals, without zeros at the end. */
static void write_decimal(struct buffer *out, bool negative, uint64_t digits, size_t decimals)
{
    char text[48], *end = text + sizeof text, *at = end;
    for (; decimals && digits % 10 == 0; decimals--)
        digits /= 10;
    for (size_t written = 0; written < decimals; written++, digits /= 10)
        *--at = (char)('0' + digits % 10);
    if (decimals)
        *--at = '.';
    do {
        *--at = (char)('0' + digits % 10);
        digits /= 10;
    } while (digits);
    if (negative)
        *--at = '-';
    buffer_add(out, at, (size_t)(end - at));
}

/*
 * What "%.17g" gives for a number of ordinary size, at a tenth of its cost. The number is
 * mantissa / 2^shift, and its product with a power of ten fits 128 bits exactly.
 */
static bool write_17_digits(struct buffer *out, double value)
{
#ifdef __SIZEOF_INT128__
    __extension__ typedef unsigned __int128 wide;
    double size = fabs(value);
    if (!(size >= 1e-4 && size < 1e15))
        return false;
    int exponent = 0;
    wide scaled = (uint64_t)ldexp(frexp(size, &exponent), 53);
    unsigned shift = (unsigned)(53 - exponent);
    size_t decimals = 0;
    for (; scaled >> shift < UINT64_C(10000000000000000); decimals++)
        scaled *= 10;
    uint64_t digits = (uint64_t)(scaled >> shift);
    wide rest = scaled - ((wide)digits << shift), half = (wide)1 << (shift - 1);
    digits += rest > half || (rest == half && digits % 2);
    write_decimal(out, value < 0, digits, decimals);
    return true;
#else
    (void)out, (void)value;
    return false;
#endif
}

void number_write_id(struct buffer *out, uint64_t id)
{
    write_decimal(out, false, id, 0);
}

void number_write(struct buffer *out, double value)
{
    double size = fabs(value);
    if (size == 0) {
        *buffer_extend(out, 1) = '0';
        return;
    }
    for (size_t decimals = 0; decimals <= 18; decimals += 3) {
        double scaled = size * powers_of_ten[decimals];
        if (!(scaled < powers_of_ten[EXACT_DIGITS]))
            break;
        int64_t digits = (int64_t)(scaled + 0.5);
        if ((double)digits / powers_of_ten[decimals] == size) {
            write_decimal(out, value < 0, (uint64_t)digits, decimals);
            return;
        }
    }
    if (write_17_digits(out, value))
        return;
    /* Whatever the locale uses for a decimal point becomes a full stop. */
    char text[48];
    bool pointed = false;
    snprintf(text, sizeof text, "%.17g", value);
    for (const char *at = text; *at; at++) {
        bool plain = is_digit(*at) || *at == '-' || *at == '+' || (*at >= 'a' && *at <= 'z');
        if (plain || !pointed)
            *buffer_extend(out, 1) = (char)(plain ? *at : '.');
        pointed |= !plain;
    }
}

void number_write_all(struct buffer *out, const double *values, size_t count)
{
    for (size_t k = 0; k < count; k++) {
        *buffer_extend(out, 1) = ' ';
        number_write(out, values[k]);
    }
}

enum { NANOSECONDS = 1000000000 };

/* Only for digits with at most one point. */
static bool parse_decimal_time(const char *text, uint64_t *time)
{
    uint64_t seconds = 0, fraction = 0;
    for (; *text && *text != '.'; text++)
        if ((seconds = 10 * seconds + (uint64_t)(*text - '0')) > UINT64_MAX / NANOSECONDS)
            return false;
    text += *text == '.';
    for (uint64_t unit = NANOSECONDS / 10; unit && *text; unit /= 10)
        fraction += unit * (uint64_t)(*text++ - '0');
    return !__builtin_add_overflow(seconds * NANOSECONDS, fraction, time);
}

bool number_parse_time(const char *text, uint64_t *time)
{
    double seconds = 0;
    if (!number_parse(text, &seconds) || !(seconds >= 0))
        return false;
    if (!text[strspn(text, "0123456789.")])
        return parse_decimal_time(text, time);
    if (seconds * NANOSECONDS >= 0x1p64)
        return false;
    *time = (uint64_t)seconds * NANOSECONDS + (uint64_t)llround(fmod(seconds, 1) * NANOSECONDS);
    return true;
}

void number_write_time(struct buffer *out, uint64_t time)
{
    number_write_id(out, time / NANOSECONDS);
    if (time % NANOSECONDS == 0)
        return;
    buffer_printf(out, ".%09u", (unsigned)(time % NANOSECONDS));
    while (out->data[out->size - 1] == '0')
        out->size--;
}
