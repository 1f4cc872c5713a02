/* Scanning, framing and packing, in C. fallback.py does the same in Python and documents each function. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stdint.h>
#include <string.h>

enum { SOH = 1, TRAILER = 7, LONGEST_PLAIN = 4096, MAX_TAGS = 1024, MAX_SLOTS = 32, MAX_DEPTH = 16, DIGITS = 24, BLOCK = 32 };
enum { PAYLOAD, ENVELOPE, TERMS, IDENTITY, GROUPS, DROPPED = GROUPS, IRREGULAR }; /* fallback.Group */

typedef const unsigned char *Bytes;

static PyObject *nothing; /* the empty text */

static int is_digit(unsigned char c) { return c >= '0' && c <= '9'; }

static unsigned checksum(Bytes data, Py_ssize_t size) {
    unsigned char sum = 0;
    for (Py_ssize_t i = 0; i < size; i++) sum += data[i];
    return sum;
}

static void write_trailer(unsigned char *to, unsigned sum) {
    memcpy(to, "10=000\x01", TRAILER);
    to[3] += sum / 100;
    to[4] += sum / 10 % 10;
    to[5] += sum % 10;
}

static PyObject *text(Bytes data, Py_ssize_t size, int is_ascii) {
    if (!is_ascii || size < 2) return PyUnicode_DecodeLatin1((const char *)data, size, NULL);
    PyObject *result = PyUnicode_New(size, 127);
    if (result) memcpy(PyUnicode_1BYTE_DATA(result), data, size);
    return result;
}

static unsigned char *append(unsigned char *to, const void *data, Py_ssize_t size) {
    return (unsigned char *)memcpy(to, data, size) + size;
}

static int is_latin1(PyObject *value) { return PyUnicode_Check(value) && PyUnicode_KIND(value) == PyUnicode_1BYTE_KIND; }

/* Writes backwards from `end`, and returns the first digit. */
static unsigned char *write_number(unsigned char *end, size_t number) {
    do *--end = '0' + number % 10; while (number /= 10);
    return end;
}

/* Reading */

/* The size of the whole, sound frame at `data`, or 0. */
static Py_ssize_t frame_size(Bytes data, Py_ssize_t available) {
    Bytes end = data + (available < LONGEST_PLAIN ? available : LONGEST_PLAIN);
    if (available < 5 || memcmp(data, "8=FIX", 5)) return 0;
    Bytes at = data + 5;
    while (at < end && at < data + 13 && (is_digit(*at) || *at == '.' || *at == 'T')) at++;
    if (at == data + 5 || end - at < 3 || memcmp(at, "\x01" "9=", 3)) return 0;
    Bytes digits = at += 3;
    Py_ssize_t length = 0;
    while (at < end && at < digits + 9 && is_digit(*at)) length = length * 10 + (*at++ - '0');
    if (at == end || *at++ != SOH || length < 4 || end - at < length + TRAILER) return 0;
    unsigned char trailer[TRAILER];
    write_trailer(trailer, checksum(data, at + length - data));
    if (memcmp(at, "35=", 3) || at[length - 1] != SOH || memcmp(at + length, trailer, TRAILER)) return 0;
    return at + length + TRAILER - data;
}

/* Copies in whole blocks, which is quicker than an exact size. Both buffers have a block to spare. */
static unsigned char *append_blocks(unsigned char *to, Bytes data, Py_ssize_t size) {
    Py_ssize_t done = 0;
    do memcpy(to + done, data + done, BLOCK); while ((done += BLOCK) < size);
    return to + size;
}

/* Looks at eight bytes at a time, where the compiler can say which of them it is. */
static Bytes next_soh(Bytes at) {
#if defined(__GNUC__) && PY_LITTLE_ENDIAN
    for (uint64_t word, ones = 0x0101010101010101;; at += 8) {
        memcpy(&word, at, 8);
        word ^= ones;
        if ((word = (word - ones) & ~word & ones << 7)) return at + (__builtin_ctzll(word) >> 3);
    }
#else
    while (*at != SOH) at++;
    return at;
#endif
}

/* Much of a message is as in the one before. The same object is quicker to give, to compare and to look up. */
static PyObject *text_as_before(PyObject **before, Bytes data, Py_ssize_t size, int is_ascii) {
    if (size < 2) return text(data, size, is_ascii);
    if (!*before || PyUnicode_GET_LENGTH(*before) != size || memcmp(PyUnicode_1BYTE_DATA(*before), data, size))
        Py_XSETREF(*before, text(data, size, is_ascii));
    return Py_XNewRef(*before);
}

/* The frame ends in SOH, which stops every inner loop. No group can be longer than the frame. */
static PyObject *scan_frame(Bytes frame, Py_ssize_t size, Bytes roles, size_t tags, Py_ssize_t slots) {
    static PyObject *before[GROUPS + MAX_SLOTS];
    unsigned char data[LONGEST_PLAIN + BLOCK], groups[GROUPS][LONGEST_PLAIN + BLOCK], *ends[GROUPS];
    unsigned char seen[MAX_TAGS / 8] = {0}, bits = 0;
    Bytes values[MAX_SLOTS];
    uint16_t sizes[MAX_SLOTS] = {0};
    memset(append(data, frame, size), 0, BLOCK);
    for (int group = 0; group < GROUPS; group++) ends[group] = groups[group];
    for (Py_ssize_t i = 0; i < size; i++) bits |= frame[i];
    for (Bytes at = data, end = data + size; at < end;) {
        Bytes field = at;
        size_t tag = *at++ - '0';
        if (tag - 1 > 8) Py_RETURN_NONE;
        while (is_digit(*at)) tag = tag * 10 + (*at++ - '0');
        if (at - field > 9 || *at++ != '=' || *at == SOH) Py_RETURN_NONE;
        Bytes value = at;
        at = next_soh(at) + 1;
        int group = tag < tags ? roles[2 * tag] : PAYLOAD, slot = tag < tags ? roles[2 * tag + 1] : 0;
        int travels = group != ENVELOPE && group != DROPPED;
        if (group >= IRREGULAR || slot > slots) Py_RETURN_NONE;
        if (slot || !travels) {
            if (seen[tag / 8] & 1 << tag % 8) Py_RETURN_NONE;
            seen[tag / 8] |= 1 << tag % 8;
        }
        if (slot) values[slot - 1] = value, sizes[slot - 1] = at - 1 - value;
        if (travels) ends[PAYLOAD] = append_blocks(ends[PAYLOAD], field, at - field);
        if (group != PAYLOAD && group != DROPPED) ends[group] = append_blocks(ends[group], field, at - field);
    }
    PyObject *result = PyTuple_New(1 + GROUPS + slots);
    for (Py_ssize_t i = -1; result && i < GROUPS + slots; i++) {
        PyObject *part = i < 0 ? text(data, size, bits < 128)
                       : i == PAYLOAD ? text(groups[i], ends[i] - groups[i], bits < 128)
                       : i < GROUPS ? text_as_before(&before[i], groups[i], ends[i] - groups[i], bits < 128)
                       : sizes[i - GROUPS] ? text_as_before(&before[i], values[i - GROUPS], sizes[i - GROUPS], bits < 128)
                       : Py_NewRef(nothing);
        if (part) PyTuple_SET_ITEM(result, i + 1, part);
        else Py_CLEAR(result);
    }
    return result;
}

static PyObject *scan(PyObject *module, PyObject *const *args, Py_ssize_t count) {
    if (count != 4 || !PyBytes_Check(args[0]) || !PyBytes_Check(args[2]))
        return PyErr_Format(PyExc_TypeError, "expected bytes, an int, bytes and an int");
    Py_ssize_t start = PyLong_AsSsize_t(args[1]), slots = PyLong_AsSsize_t(args[3]);
    Py_ssize_t available = PyBytes_GET_SIZE(args[0]), tags = PyBytes_GET_SIZE(args[2]) / 2;
    if (PyErr_Occurred()) return NULL;
    if (start < 0 || start > available || tags > MAX_TAGS || slots < 0 || slots > MAX_SLOTS)
        return PyErr_Format(PyExc_ValueError, "an argument is out of range");
    Bytes data = (Bytes)PyBytes_AS_STRING(args[0]) + start;
    Py_ssize_t size = frame_size(data, available - start);
    if (!size) Py_RETURN_NONE;
    return scan_frame(data, size, (Bytes)PyBytes_AS_STRING(args[2]), tags, slots);
}

static PyObject *last_value(PyObject *module, PyObject *const *args, Py_ssize_t count) {
    if (count != 2 || !is_latin1(args[0])) return PyErr_Format(PyExc_ValueError, "expected Latin-1 text and a tag");
    size_t tag = PyLong_AsSize_t(args[1]);
    if (tag == (size_t)-1 && PyErr_Occurred()) return NULL;
    unsigned char digits[DIGITS];
    Bytes key = write_number(digits + DIGITS, tag), data = PyUnicode_1BYTE_DATA(args[0]);
    Bytes end = data + PyUnicode_GET_LENGTH(args[0]);
    Py_ssize_t size = digits + DIGITS - key;
    for (Bytes field = end; end >= data; end = field - 1) {
        for (field = end; field > data && field[-1] != SOH;) field--;
        if (end - field > size && field[size] == '=' && *field == *key && !memcmp(field, key, size))
            return text(field + size + 1, end - field - size - 1, PyUnicode_IS_ASCII(args[0]));
        if (field == data) break;
    }
    return Py_NewRef(nothing);
}

/* Writing */

static PyObject *frame(PyObject *module, PyObject *const *args, Py_ssize_t count) {
    if (!count || !is_latin1(args[0])) return PyErr_Format(PyExc_TypeError, "expected a version");
    unsigned char digits[DIGITS], *end = digits + DIGITS, *first;
    Py_ssize_t length = 0, version_size = PyUnicode_GET_LENGTH(args[0]);
    for (Py_ssize_t i = 1; i < count; i++) {
        if (is_latin1(args[i])) length += PyUnicode_GET_LENGTH(args[i]);
        else if (!PyLong_CheckExact(args[i])) return PyErr_Format(PyExc_ValueError, "expected Latin-1 text or a count");
        else length += end - write_number(end, PyLong_AsSize_t(args[i]));
    }
    if (PyErr_Occurred()) return NULL;
    first = write_number(end, length);
    PyObject *result = PyBytes_FromStringAndSize(NULL, 2 + version_size + 3 + (end - first) + 1 + length + TRAILER);
    if (!result) return NULL;
    unsigned char *start = (unsigned char *)PyBytes_AS_STRING(result), *to = append(start, "8=", 2);
    to = append(append(append(to, PyUnicode_1BYTE_DATA(args[0]), version_size), "\x01" "9=", 3), first, end - first);
    *to++ = SOH;
    for (Py_ssize_t i = 1; i < count; i++) {
        if (PyLong_CheckExact(args[i])) first = write_number(end, PyLong_AsSize_t(args[i])), to = append(to, first, end - first);
        else to = append(to, PyUnicode_1BYTE_DATA(args[i]), PyUnicode_GET_LENGTH(args[i]));
    }
    write_trailer(to, checksum(start, to - start));
    return result;
}

/* Packing, as MessagePack. Each function returns 0, with an exception set, if it fails. */

/* Most values fit in `small`. */
typedef struct { unsigned char *start, *to, *end, small[2048]; } Output;

static int grow(Output *out, size_t more) {
    size_t used = out->to - out->start, room = 2 * (used + more);
    unsigned char *start = PyMem_Realloc(out->start == out->small ? NULL : out->start, room);
    if (!start) return PyErr_NoMemory() != NULL;
    if (out->start == out->small) memcpy(start, out->small, used);
    out->start = start, out->to = start + used, out->end = start + room;
    return 1;
}

static inline int put(Output *out, int code, uint64_t number, int width, const void *data, Py_ssize_t size) {
    if (out->end - out->to < 9 + size && !grow(out, 9 + size)) return 0;
    unsigned char *to = out->to;
    *to++ = code;
    while (width--) *to++ = number >> 8 * width;
    out->to = size ? append(to, data, size) : to;
    return 1;
}

/* Each type has consecutive codes for a length or number of 1, 2, 4 and perhaps 8 bytes. */
static int put_sized(Output *out, int first_code, uint64_t number, const void *data, Py_ssize_t size) {
    int step = (number > 0xff) + (number > 0xffff) + (number > 0xffffffff);
    if (step == 3 && data) return PyErr_Format(PyExc_ValueError, "too long to pack") != NULL;
    return put(out, first_code + step, number, 1 << step, data, size);
}

static inline int put_integer(Output *out, PyObject *value) {
    long long number = PyLong_AsLongLong(value);
    if (number == -1 && PyErr_Occurred()) return 0;
    if (number >= -32 && number < 128) return put(out, number & 0xff, 0, 0, NULL, 0);
    if (number > 0) return put_sized(out, 0xcc, number, NULL, 0);
    int step = (number < INT8_MIN) + (number < INT16_MIN) + (number < INT32_MIN);
    return put(out, 0xd0 + step, number, 1 << step, NULL, 0);
}

static inline int put_text(Output *out, const void *data, Py_ssize_t size) {
    return size < 32 ? put(out, 0xa0 + size, 0, 0, data, size) : put_sized(out, 0xd9, size, data, size);
}

static int put_other(Output *out, PyObject *value, int depth);

/* The commonest values, without a call. */
static inline int put_value(Output *out, PyObject *value, int depth) {
    if (PyUnicode_CheckExact(value) && PyUnicode_IS_COMPACT_ASCII(value))
        return put_text(out, PyUnicode_1BYTE_DATA(value), PyUnicode_GET_LENGTH(value));
    if (PyBool_Check(value) || value == Py_None)
        return put(out, value == Py_None ? 0xc0 : 0xc2 + (value == Py_True), 0, 0, NULL, 0);
    return PyLong_Check(value) ? put_integer(out, value) : put_other(out, value, depth);
}

static int put_other(Output *out, PyObject *value, int depth) {
    if (PyUnicode_Check(value)) {
        PyObject *encoded = PyUnicode_AsEncodedString(value, "utf-8", "replace");
        int done = encoded && put_text(out, PyBytes_AS_STRING(encoded), PyBytes_GET_SIZE(encoded));
        Py_XDECREF(encoded);
        return done;
    }
    if (PyBytes_Check(value))
        return put_sized(out, 0xc4, PyBytes_GET_SIZE(value), PyBytes_AS_STRING(value), PyBytes_GET_SIZE(value));
    if ((PyTuple_Check(value) || PyList_Check(value)) && depth < MAX_DEPTH) {
        Py_ssize_t count = PySequence_Fast_GET_SIZE(value);
        int wide = count > 0xffff;
        int done = count < 16 ? put(out, 0x90 + count, 0, 0, NULL, 0) : put(out, 0xdc + wide, count, 2 << wide, NULL, 0);
        for (Py_ssize_t i = 0; done && i < PySequence_Fast_GET_SIZE(value); i++)
            done = put_value(out, PySequence_Fast_GET_ITEM(value, i), depth + 1);
        return done;
    }
    if (!PyFloat_Check(value)) return PyErr_Format(PyExc_TypeError, "cannot pack %s", Py_TYPE(value)->tp_name) != NULL;
    union { double number; uint64_t bits; } real = {PyFloat_AS_DOUBLE(value)};
    return put(out, 0xcb, real.bits, 8, NULL, 0);
}

static PyObject *pack(PyObject *module, PyObject *value) {
    Output out;
    out.start = out.to = out.small, out.end = out.small + sizeof out.small;
    PyObject *result = put_value(&out, value, 0) ? PyBytes_FromStringAndSize((char *)out.start, out.to - out.start) : NULL;
    if (out.start != out.small) PyMem_Free(out.start);
    return result;
}

static PyMethodDef methods[] = {
    {"scan", (PyCFunction)(void (*)(void))scan, METH_FASTCALL, NULL},
    {"frame", (PyCFunction)(void (*)(void))frame, METH_FASTCALL, NULL},
    {"last_value", (PyCFunction)(void (*)(void))last_value, METH_FASTCALL, NULL},
    {"pack", pack, METH_O, NULL},
    {NULL, NULL, 0, NULL},
};
static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_codec", .m_size = -1, .m_methods = methods};

extern PyTypeObject BytesTable; /* in _table.c */

PyMODINIT_FUNC PyInit__codec(void) {
    PyObject *module = (nothing = PyUnicode_New(0, 127)) ? PyModule_Create(&definition) : NULL;
    if (module && PyModule_AddType(module, &BytesTable) < 0) Py_CLEAR(module);
    return module;
}
