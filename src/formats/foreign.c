#include "formats/foreign.h"

#include "base/memory.h"

#define CONVERT "convert it to g2o, TORO, JRL or dpgo CSV"
#define UNPACK "unpack it first, as only gzip is read directly"

static const struct {
    const char *magic, *name, *advice;
} formats[] = {
    {"#ROSBAG V", "a ROS bag", CONVERT},
    {"\x89MCAP", "an MCAP recording", CONVERT},
    {"SQLite format 3", "an SQLite database, such as RTAB-Map's or a ROS 2 bag", CONVERT},
    {"\xdb\x01\xf5\x5b\x7b\x1f\x1d\x7b", "a Cartographer pbstream", CONVERT},
    {"22 serialization::archive", "a Boost archive, such as GTSAM writes", CONVERT},
    {"<?xml", "XML", CONVERT},
    {"# Bundle file", "a Bundler file", CONVERT},
    {"# .PCD", "a PCD point cloud", CONVERT},
    {"ply\nformat ", "a PLY point cloud", CONVERT},
    {"ply\r\nformat ", "a PLY point cloud", CONVERT},
    {"PK\x03\x04", "a zip archive or a spreadsheet", UNPACK},
    {"BZh91AY", "bzip2 data", UNPACK},
    {"\xfd\x37zXZ", "xz data", UNPACK},
    {"\x28\xb5\x2f\xfd", "Zstandard data", UNPACK},
};

bool foreign_check_head(const char *head, size_t size, struct error *error)
{
    for (size_t k = 0; k < COUNT_OF(formats); k++) {
        size_t length = strlen(formats[k].magic);
        if (size >= length && memcmp(head, formats[k].magic, length) == 0)
            return REFUSE(error, "this is %s, which is not read; %s", formats[k].name,
                          formats[k].advice);
    }
    return true;
}

static bool is_name(const char *word)
{
    return word[0] >= 'A' && word[0] <= 'Z' && word[1] && !word[1 + strspn(word + 1, "0123456789")];
}

bool foreign_check_record(char *const *words, size_t count, struct error *error)
{
    for (size_t k = 0; k < LESSER(count, 2); k++)
        if (is_name(words[k]))
            return REFUSE(
                error,
                "\"%.40s\" is not a pose id, but a name as in PyFG, which is not read; " CONVERT,
                words[k]);
    return true;
}
