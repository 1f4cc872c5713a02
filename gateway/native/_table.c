/* A table from text to bytes that costs little more memory than its content. fallback.BytesTable documents it.
 *
 * It has many parts, so that no growth takes long. Each part is one block of records, and an open-addressed index. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stdint.h>
#include <string.h>

enum { PARTS = 256, LONGEST = 1 << 24 };

typedef struct { uint32_t key_size, value_size; } Head; /* the key and the value follow it */
typedef struct { uint32_t hash, end_of_head; } Slot;    /* free while end_of_head is 0 */
typedef struct { char *records; Slot *slots; size_t used, room, count, capacity; } Part;
typedef struct { PyObject_HEAD Part parts[PARTS]; Py_ssize_t size; } Table;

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

static Head head_of(const Part *part, const Slot *slot) {
    Head head;
    memcpy(&head, part->records + slot->end_of_head - sizeof head, sizeof head);
    return head;
}

/* The key's slot, or the free one where it belongs. The part must have an index. */
static Slot *slot_for(const Key *key) {
    const Part *part = key->part;
    for (size_t place = key->hash;; place++) {
        Slot *slot = &part->slots[place & (part->capacity - 1)];
        if (!slot->end_of_head) return slot;
        if (slot->hash == key->hash && head_of(part, slot).key_size == key->size &&
            !memcmp(part->records + slot->end_of_head, key->data, key->size))
            return slot;
    }
}

static PyObject *value_at(const Part *part, const Slot *slot) {
    Head head = head_of(part, slot);
    return PyBytes_FromStringAndSize(part->records + slot->end_of_head + head.key_size, head.value_size);
}

static int grow_index(Part *part) {
    size_t capacity = part->capacity ? 2 * part->capacity : 8;
    Slot *slots = calloc(capacity, sizeof(Slot));
    if (!slots) return 0;
    for (Slot *old = part->slots; old && old < part->slots + part->capacity; old++) {
        size_t place = old->hash;
        while (old->end_of_head && slots[place & (capacity - 1)].end_of_head) place++;
        if (old->end_of_head) slots[place & (capacity - 1)] = *old;
    }
    free(part->slots);
    part->slots = slots, part->capacity = capacity;
    return 1;
}

static int make_room(Part *part, size_t size) {
    if (4 * part->count >= 3 * part->capacity && !grow_index(part)) return 0;
    if (part->used + size <= part->room) return 1;
    size_t room = part->used + size + part->used / 8 + 256;
    char *records = room <= UINT32_MAX ? realloc(part->records, room) : NULL;
    if (records) part->records = records, part->room = room;
    return records != NULL;
}

static int store(Table *table, const Key *key, const char *value, size_t size) {
    Part *part = key->part;
    if (key->size > LONGEST || size > LONGEST || !make_room(part, sizeof(Head) + key->size + size)) return 0;
    Slot *slot = slot_for(key);
    if (!slot->end_of_head) part->count++, table->size++;
    if (!slot->end_of_head || head_of(part, slot).value_size < size) {
        *slot = (Slot){key->hash, part->used + sizeof(Head)};
        part->used += sizeof(Head) + key->size + size;
    }
    char *record = part->records + slot->end_of_head;
    memcpy(record - sizeof(Head), &(Head){key->size, size}, sizeof(Head));
    memcpy(record, key->data, key->size);
    memcpy(record + key->size, value, size);
    return 1;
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
    int found = key.part->count && slot_for(&key)->end_of_head;
    Py_XDECREF(key.encoded);
    return found;
}

static PyObject *get_item(Table *table, PyObject *text) {
    Key key;
    if (!read_key(table, text, &key)) return NULL;
    Slot *slot = key.part->count ? slot_for(&key) : NULL;
    Py_XDECREF(key.encoded);
    if (slot && slot->end_of_head) return value_at(key.part, slot);
    PyErr_SetObject(PyExc_KeyError, text);
    return NULL;
}

static Py_ssize_t length(Table *table) { return table->size; }

static Part *part_at(Table *table, PyObject *number) {
    long place = PyLong_AsLong(number);
    if (place >= 0 && place < PARTS) return &table->parts[place];
    if (!PyErr_Occurred()) PyErr_Format(PyExc_IndexError, "there is no such part");
    return NULL;
}

static PyObject *items_in(Table *table, PyObject *number) {
    Part *part = part_at(table, number);
    PyObject *items = part ? PyList_New(0) : NULL;
    for (size_t place = 0; items && place < part->capacity; place++) {
        Slot slot = part->slots[place];
        if (!slot.end_of_head) continue;
        const char *key = part->records + slot.end_of_head;
        PyObject *text = PyUnicode_DecodeUTF8(key, head_of(part, &slot).key_size, "surrogatepass");
        PyObject *item = text ? Py_BuildValue("NN", text, value_at(part, &slot)) : NULL;
        if (!item || PyList_Append(items, item) < 0) Py_CLEAR(items);
        Py_XDECREF(item);
    }
    return items;
}

static void empty(Table *table, Part *part) {
    table->size -= part->count;
    free(part->records), free(part->slots);
    *part = (Part){0};
}

static PyObject *clear_part(Table *table, PyObject *number) {
    Part *part = part_at(table, number);
    if (!part) return NULL;
    empty(table, part);
    Py_RETURN_NONE;
}

static void destroy(Table *table) {
    for (int place = 0; place < PARTS; place++) empty(table, &table->parts[place]);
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
        {"clear_part", (PyCFunction)clear_part, METH_O, NULL},
        {NULL, NULL, 0, NULL},
    },
};
