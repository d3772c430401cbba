#include "unit/vectors.h"

#include "base/text_file.h"

odoh_bytes vectors_text(const char *name)
{
    const char *folder = getenv("TEST_VECTORS");
    wire_writer text;
    failure why;

    if (!folder) {
        unit_skip();
    }
    assert_that(text_file_read(&text, unit_format("%s/%s", folder, name), &why), "%s", why.text);
    odoh_bytes copy = unit_join(wire_written(&text), LITERAL("\0"));

    memory_writer_free(&text);
    return odoh_bytes_of(copy.data, copy.length - 1);
}

const json_t *vectors_json(const char *name)
{
    json_error_t error;
    json_t *root = json_loads((const char *)vectors_text(name).data, 0, &error);

    assert_that(root, "%s: %s", name, error.text);
    return unit_keep(root);
}

odoh_bytes vectors_hex(const json_t *object, const char *field)
{
    const char *digits = json_string_value(json_object_get(object, field));

    assert_that(digits, "the vector has no text called %s", field);
    return unit_hex(digits);
}

size_t vectors_number(const json_t *object, const char *field)
{
    const json_t *number = json_object_get(object, field);

    assert_that(json_is_integer(number), "the vector has no number called %s", field);
    return (size_t)json_integer_value(number);
}

hpke_suite vectors_suite(const json_t *object)
{
    hpke_suite suite;

    assert_ok(hpke_suite_find(&suite, (uint16_t)vectors_number(object, "kem_id"),
                              (uint16_t)vectors_number(object, "kdf_id"),
                              (uint16_t)vectors_number(object, "aead_id")));
    return suite;
}
