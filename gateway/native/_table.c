/* A table from text to bytes that costs little more memory than its content. fallback.BytesTable documents it.
 *
 * Records lie one after another in blocks, which never move. The index has many parts, so that no growth takes long. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stdint.h>
#include <string.h>

enum { PARTS = 256, BLOCK = 1 << 16, MAX_BLOCKS = 1 << 16, LONG_SIZE = 255, LONGEST = 1 << 24, FREED_AT_ONCE = 16 };

typedef struct { uint32_t hash, address; } Slot; /* address is a block's number from 1, and a place in it; or 0 */
typedef struct { Slot *slots; size_t count, capacity; } Part;
typedef struct { PyObject_HEAD Part parts[PARTS]; char **blocks; size_t block_count, used; Py_ssize_t size; } Table;
typedef struct { char *data; uint32_t size; } Piece; /* a record is two: the key and the value, each after its size */
typedef struct { Part *part; uint32_t hash; const char *data; Py_ssize_t size; PyObject *encoded; } Key;

static int read_key(Table *table, PyObject *text, Key *key) {
    if (!PyUnicode_CheckExact(text)) return PyErr_Format(PyExc_TypeError, "a key must be text") != NULL;
    size_t hash = PyObject_Hash(text);
    *key = (Key){&table->parts[hash % PARTS], hash / PARTS, PyUnicode_DATA(text), PyUnicode_GET_LENGTH(text), NULL};
    if (PyUnicode_IS_ASCII(text)) return 1;
    if (!(key->encoded = PyUnicode_AsEncodedString(text, "utf-8", "surrogatepass"))) return 0;
    key->data = PyBytes_AS_STRING(key->encoded), key->size = PyBytes_GET_SIZE(key->encoded);
    return 1;
}

static Piece read_piece(char *at) {
    Piece piece = {at + 1, (unsigned char)*at};
    if (piece.size == LONG_SIZE) memcpy(&piece.size, piece.data, 4), piece.data += 4;
    return piece;
}

static size_t room_for(size_t size) { return size + (size < LONG_SIZE ? 1 : 5); }

static char *write_piece(char *to, const char *data, uint32_t size) {
    *to++ = size < LONG_SIZE ? size : LONG_SIZE;
    if (size >= LONG_SIZE) memcpy(to, &size, 4), to += 4;
    return (char *)memcpy(to, data, size) + size;
}

static char *record_at(const Table *table, Slot slot) { return table->blocks[slot.address / BLOCK - 1] + slot.address % BLOCK; }

static Piece value_of(const Table *table, Slot slot) {
    Piece key = read_piece(record_at(table, slot));
    return read_piece(key.data + key.size);
}

static Slot *first_slot(const Part *part, uint32_t hash) { return part->slots + ((uint64_t)hash * part->capacity >> 32); }

static Slot *next_slot(const Part *part, Slot *slot) { return ++slot < part->slots + part->capacity ? slot : part->slots; }

/* The key's slot, or the free one where it belongs. The part must have an index. */
static Slot *slot_for(const Table *table, const Key *key) {
    Slot *slot = first_slot(key->part, key->hash);
    for (; slot->address; slot = next_slot(key->part, slot)) {
        if (slot->hash != key->hash) continue;
        Piece found = read_piece(record_at(table, *slot));
        if (found.size == key->size && !memcmp(found.data, key->data, key->size)) break;
    }
    return slot;
}

static int grow_index(Part *part) {
    Part grown = {NULL, part->count, part->capacity + part->capacity / 3 + 16};
    if (!(grown.slots = calloc(grown.capacity, sizeof(Slot)))) return 0;
    for (size_t place = 0; place < part->capacity; place++) {
        if (!part->slots[place].address) continue;
        Slot *slot = first_slot(&grown, part->slots[place].hash);
        while (slot->address) slot = next_slot(&grown, slot);
        *slot = part->slots[place];
    }
    free(part->slots);
    *part = grown;
    return 1;
}

/* The address of room for a record, or 0. One that is larger than a block has a block to itself. */
static uint32_t allocate(Table *table, size_t size) {
    if (!table->block_count || table->used + size > BLOCK) {
        char **blocks = table->block_count + 1 < MAX_BLOCKS ? realloc(table->blocks, (table->block_count + 1) * sizeof *blocks) : NULL;
        if (!blocks) return 0;
        table->blocks = blocks;
        if (!(blocks[table->block_count] = malloc(size > BLOCK ? size : BLOCK))) return 0;
        table->block_count++, table->used = 0;
    }
    table->used += size;
    return table->block_count * BLOCK + table->used - size;
}

static int store(Table *table, const Key *key, const char *value, size_t size) {
    Part *part = key->part;
    if (key->size > LONGEST || size > LONGEST || (5 * part->count >= 4 * part->capacity && !grow_index(part))) return 0;
    Slot *slot = slot_for(table, key);
    if (!slot->address || value_of(table, *slot).size < size) {
        uint32_t address = allocate(table, room_for(key->size) + room_for(size));
        if (!address) return 0;
        if (!slot->address) part->count++, table->size++;
        *slot = (Slot){key->hash, address};
    }
    write_piece(write_piece(record_at(table, *slot), key->data, key->size), value, size);
    return 1;
}

static PyObject *value_at(const Table *table, Slot slot) {
    Piece value = value_of(table, slot);
    return PyBytes_FromStringAndSize(value.data, value.size);
}

static int set_item(Table *table, PyObject *text, PyObject *value) {
    Key key;
    if (!value || !PyBytes_Check(value)) return PyErr_Format(PyExc_TypeError, "a value must be bytes"), -1;
    if (!read_key(table, text, &key)) return -1;
    int done = store(table, &key, PyBytes_AS_STRING(value), PyBytes_GET_SIZE(value));
    Py_XDECREF(key.encoded);
    return done ? 0 : (PyErr_NoMemory(), -1);
}

static int contains(Table *table, PyObject *text) {
    Key key;
    if (!read_key(table, text, &key)) return -1;
    int found = key.part->count && slot_for(table, &key)->address;
    Py_XDECREF(key.encoded);
    return found;
}

static PyObject *get_item(Table *table, PyObject *text) {
    Key key;
    if (!read_key(table, text, &key)) return NULL;
    Slot *slot = key.part->count ? slot_for(table, &key) : NULL;
    Py_XDECREF(key.encoded);
    if (slot && slot->address) return value_at(table, *slot);
    PyErr_SetObject(PyExc_KeyError, text);
    return NULL;
}

static Py_ssize_t length(Table *table) { return table->size; }

static PyObject *items_in(Table *table, PyObject *number) {
    long which = PyLong_AsLong(number);
    if (which < 0 || which >= PARTS) return PyErr_Occurred() ? NULL : PyErr_Format(PyExc_IndexError, "no such part");
    Part *part = &table->parts[which];
    PyObject *items = PyList_New(0);
    for (size_t place = 0; items && place < part->capacity; place++) {
        Slot slot = part->slots[place];
        if (!slot.address) continue;
        Piece key = read_piece(record_at(table, slot));
        PyObject *text = PyUnicode_DecodeUTF8(key.data, key.size, "surrogatepass");
        PyObject *item = text ? Py_BuildValue("NN", text, value_at(table, slot)) : NULL;
        if (!item || PyList_Append(items, item) < 0) Py_CLEAR(items);
        Py_XDECREF(item);
    }
    return items;
}

/* The index goes first, so that nothing points into a block that has been freed. */
static int free_next(Table *table) {
    for (Part *part = table->parts; part < table->parts + PARTS; part++) {
        if (!part->slots) continue;
        table->size -= part->count;
        free(part->slots);
        *part = (Part){0};
        return 1;
    }
    for (int count = 0; count < FREED_AT_ONCE && table->block_count; count++) free(table->blocks[--table->block_count]);
    table->used = BLOCK;
    return table->block_count > 0;
}

static PyObject *free_some(Table *table, PyObject *nothing) { return PyBool_FromLong(free_next(table)); }

static void destroy(Table *table) {
    while (free_next(table)) {}
    free(table->blocks);
    Py_TYPE(table)->tp_free(table);
}

PyTypeObject BytesTable = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "gateway.native._codec.BytesTable",
    .tp_basicsize = sizeof(Table),
    .tp_new = PyType_GenericNew,
    .tp_dealloc = (destructor)destroy,
    .tp_as_mapping = &(PyMappingMethods){(lenfunc)length, (binaryfunc)get_item, (objobjargproc)set_item},
    .tp_as_sequence = &(PySequenceMethods){.sq_contains = (objobjproc)contains},
    .tp_methods = (PyMethodDef[]){
        {"items_in", (PyCFunction)items_in, METH_O, NULL},
        {"free_some", (PyCFunction)free_some, METH_NOARGS, NULL},
        {NULL, NULL, 0, NULL},
    },
};
