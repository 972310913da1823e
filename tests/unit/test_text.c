/* Numbers, quoting, weights and the checked unpacker. */
#include "formats/escape.h"
#include "formats/number.h"
#include "graph/weights.h"
#include "support.h"

#include <stdio.h>

TEST(numbers_read_back_exactly_and_agree_with_the_c_library)
{
    struct random random = {1};
    struct buffer text = {0};
    for (size_t trial = 0; trial < 100000; trial++) {
        double value = random_normal(&random) * pow(10, (double)random_below(&random, 40) - 25),
               back = 0;
        if (trial % 2)
            value = round(value * 1e6) / 1e6;
        text.size = 0;
        number_write(&text, value);
        CHECK(number_parse(buffer_text(&text), &back) && back == value &&
              strtod(text.data, NULL) == value);
    }
    text.size = 0;
    number_write_all(&text, (double[]){0, -0.5, 500000.123456, 1e15, 100}, 5);
    assert_string_equal(buffer_text(&text), " 0 -0.5 500000.123456 1000000000000000 100");
    buffer_free(&text);
}

TEST(what_is_not_a_number_or_an_id_is_refused)
{
    static const char *const numbers[] = {"", "-", ".", "1.2.3", "0x10", "1e", "1 2", "1,5"};
    static const char *const ids[] = {"", "-1", "1.0", "1e3", "18446744073709551616"};
    uint64_t id = 0;
    for (size_t k = 0; k < COUNT_OF(numbers); k++)
        CHECK(!number_parse(numbers[k], &(double){0}));
    for (size_t k = 0; k < COUNT_OF(ids); k++)
        CHECK(!number_parse_id(ids[k], &id));
    CHECK(number_parse_id("18446744073709551615", &id) && id == UINT64_MAX);
}

TEST(text_stays_text)
{
    struct buffer out = {0};
    escape_quoted(&out, "a\"\\\n\xc3\xa9\xff");
    assert_string_equal(buffer_text(&out), "\"a\\\"\\\\\\u000a\xc3\xa9\\ufffd\"");
    out.size = 0;
    escape_markup(&out, "<a href='x'>&\x01");
    assert_string_equal(buffer_text(&out), "&#60;a href=&#39;x&#39;&#62;&#38;&#65533;");
    buffer_free(&out);
}

TEST(weights_follow_the_traces_of_the_inverse_blocks)
{
    struct edge edge;
    struct error error;
    CHECK(weights_from_information(2, (double[]){4, 1, 9, 3, 9, 7}, &edge, &error));
    CHECK_NEAR(edge.tau, 2 * 11. / 7, 1e-14);
    CHECK_NEAR(edge.kappa, 7, 1e-14);
    double spatial[] = {2, 1, 0, 0, 0, 0, 2, 1, 0, 0, 0, 2, 0, 0, 0, 1, 0, 0, 2, 0, 4};
    CHECK(weights_from_information(3, spatial, &edge, &error));
    CHECK_NEAR(edge.tau, 3 / 2.5, 1e-14);
    CHECK_NEAR(edge.kappa, 1.5 / 1.75, 1e-14);
    CHECK(weights_from_information(2, (double[]){1, 2, 0, 4, 0, 5}, &edge, &error) &&
          edge.tau == 0);
    CHECK(!weights_from_information(2, (double[]){1, 3, 0, 4, 0, 5}, &edge, &error));
    CHECK_CONTAINS(error.text, "negative information");
}

static bool unpacks(const char *data, size_t size)
{
    struct decoder decoder = {0};
    struct reader reader = decoder_open(&decoder, (struct bytes){data, size});
    bool ok = reader_ok(&reader);
    decoder_free(&decoder);
    return ok;
}

TEST(the_unpacker_is_not_led_on_by_claims_or_depth)
{
    CHECK(unpacks("\x92\x01\xa1x", 4));
    CHECK(!unpacks("\x92\x01\xa1x\x00", 5));
    CHECK(!unpacks("\x92\x01\xa2x", 4));
    CHECK(!unpacks("\xdd\x7f\xff\xff\xff", 5));
    CHECK(!unpacks("\xdf\xff\xff\xff\xff", 5));
    CHECK(unpacks("\x91\x91\x91\x91\x91\x91\x91\x91\x01", WIRE_DEPTH_LIMIT + 1));
    CHECK(!unpacks("\x91\x91\x91\x91\x91\x91\x91\x91\x91\x01", WIRE_DEPTH_LIMIT + 2));
    struct buffer many = {0};
    pack_array(&many, WIRE_VALUE_LIMIT);
    memset(buffer_extend(&many, WIRE_VALUE_LIMIT), 0, WIRE_VALUE_LIMIT);
    CHECK(!unpacks(many.data, many.size));
    buffer_free(&many);
}

TEST(a_long_number_gets_the_digits_that_printf_gives)
{
    struct random random = {5};
    struct buffer text = {0};
    for (int k = 0; k < 100000; k++) {
        char expected[48];
        double value = random_normal(&random) * pow(10, random_between(&random, -6, 17));
        snprintf(expected, sizeof expected, "%.17g", value);
        text.size = 0;
        number_write(&text, value);
        CHECK(strtod(buffer_text(&text), NULL) == value);
        /* A number that needs fewer digits gets fewer, and never an exponent. */
        bool is_short =
            text.size < strlen(expected) || (strchr(expected, 'e') && !strchr(text.data, 'e'));
        CHECK(is_short || strcmp(text.data, expected) == 0);
    }
    buffer_free(&text);
}

RUN_TESTS(CASE(a_long_number_gets_the_digits_that_printf_gives),
          CASE(numbers_read_back_exactly_and_agree_with_the_c_library),
          CASE(what_is_not_a_number_or_an_id_is_refused), CASE(text_stays_text),
          CASE(weights_follow_the_traces_of_the_inverse_blocks),
          CASE(the_unpacker_is_not_led_on_by_claims_or_depth))
