/* Plays the clients and the exchange on 127.0.0.1, on one thread and one clock. It polls, so give it its own core.
 *
 *   load CLIENT_PORT EXCHANGE_PORT CLIENTS TERMS OPTIONS SECONDS PHASE...
 *
 * OPTIONS is one word with any of these in it:
 *   tls       on every session                        shared   all clients have one exchange session
 *   desk      replaces, cancels and fills too         feed=N   N market-data updates a second, on EXCHANGE_PORT + 1
 * Orders cycle through TERMS combinations of maturity, rate, side and quantity. Each is checked as it arrives.
 * Buys are below sells. For a desk, TERMS is a multiple of 40, so that a replace keeps its order's maturity and side.
 * A phase lasts SECONDS, and prints one line of JSON:
 *   ping:0    one order in flight, back to back      rate:N   N orders a second, timed from when each was due
 *   reject:0  as ping, off tick, timed to the Reject  pipe:N   256 in flight on each route, written N at a time
 *   fill:N    as pipe:32, until N have gone          lag:0    a TestRequest on the feed, timed to its answer
 *   cancel:0  confirms the gateway's own cancels, until the client has heard of one for each order */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <openssl/ssl.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define S "\x01"
#define BEGIN "8=FIX.4.4" S "9="
#define PARTIES "453=3" S "448=TRD01" S "447=D" S "452=36" S "448=123" S "447=D" S "452=7" S "448=DMA1" S "447=D" S "452=54" S
#define OFF_TICK S "38=10" S "40=2" S "44=13.502" S "54=1" S "55=DI1F29" S "59=0" S
#define FIELD(tag) field(m, end, S tag "=", sizeof(tag) + 1)
enum { BUFFER = 1 << 17, WINDOW = 256, RESTING = 1000, MAX_ROUTES = 256, MAX_TERMS = 1 << 16, MAX_TIMED = 1 << 20 };
enum { ID_BASE = 1000000000 };
static const long SECOND = 1000000000;

typedef struct {
    int fd, logged_on;
    SSL *tls;
    long seq_in, seq_out;
    size_t n_in, n_out;
    char ids[160], in[BUFFER], out[BUFFER];
} End;
typedef struct { End client, exchange; long sent, arrived, acked, heartbeats; } Route;

static Route routes[MAX_ROUTES];
static End feed = {.fd = -1};
static int is_desk, is_shared;
static long feed_rate, feed_began, updates, feed_heartbeats;
static SSL_CTX *tls;
static char terms[MAX_TERMS][64], cancel_terms[MAX_TERMS][32], stamp[32];
static long n_routes, n_terms, deadline, read_at, rejects, started, due[WINDOW], took[MAX_TIMED], n_took;

static void die(const char *why) {
    fprintf(stderr, "load: %s\n", why);
    exit(1);
}

static long now(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec * SECOND + t.tv_nsec;
}

static char *put_int(char *p, long value, int width) {
    char digits[20];
    int n = 0;
    do digits[n++] = '0' + value % 10; while ((value /= 10) || n < width);
    while (n) *p++ = digits[--n];
    return p;
}

static void refresh_stamp(void) {
    static time_t second;
    struct timespec t;
    clock_gettime(CLOCK_REALTIME, &t);
    if (t.tv_sec != second) second = t.tv_sec, strftime(stamp, sizeof stamp, "%Y%m%d-%H:%M:%S.", gmtime(&second));
    put_int(stamp + 18, t.tv_nsec / 1000000, 3);
}

static int checksum(const char *p, const char *end) {
    unsigned char sum = 0;
    while (p < end) sum += *p++;
    return sum;
}

static const char *field(const char *m, const char *end, const char *key, size_t n) {
    for (; m + n <= end; m++)
        if (*m == 1 && !memcmp(m, key, n)) return m + n;
    die("a field is missing");
    return NULL;
}

static int width(const char *value) { return (const char *)rawmemchr(value, 1) - value; }

static void queue(End *e, char type, const char *body) {
    char rest[1024], *r = stpcpy(rest, "35=");
    *r++ = type;
    r = put_int(stpcpy(r, S "34="), ++e->seq_out, 1);
    r = stpcpy(stpcpy(stpcpy(stpcpy(stpcpy(r, e->ids), "52="), stamp), S), body);
    if (e->n_out + sizeof rest + 32 > BUFFER) die("the send buffer is full");
    char *start = e->out + e->n_out, *p = mempcpy(stpcpy(put_int(stpcpy(start, BEGIN), r - rest, 1), S), rest, r - rest);
    int sum = checksum(start, p);
    e->n_out = stpcpy(put_int(stpcpy(p, "10="), sum, 3), S) - e->out;
}

static int quantity(long index) { return 2 + index * 7 % 499; }

/* In a desk's flow, request n is about the order of request n - RESTING. Step 0 enters it, 1 and 2 replace it, and 3
 * cancels it. Neighbours are a step apart, so that any four requests have all four. The first laps set that up, and
 * leave some orders resting. One order in four is filled for one contract after its first replace. */
static int step(long n) {
    long age = (n - 1) / RESTING - n % 4;
    return is_desk && age > 0 ? age % 4 : 0;
}
static int is_filled(long n) { return step(n) >= 2 && n % RESTING / 4 % 4 == 0; }

static void queue_order(Route *r, int is_good) {
    char body[512], *p = put_int(stpcpy(body, "1=1234567" S "11="), is_good ? ID_BASE + ++r->sent : rejects, 1);
    int at = is_good ? step(r->sent) : 0;
    if (at) p = put_int(stpcpy(p, S "41="), ID_BASE + r->sent - RESTING, 1);
    const char *what = !is_good ? OFF_TICK : at == 3 ? cancel_terms[(r->sent - RESTING) % n_terms] : terms[r->sent % n_terms];
    p = stpcpy(stpcpy(stpcpy(stpcpy(p, what), "60="), stamp), S PARTIES);
    if (is_shared) stpcpy(put_int(stpcpy(p, "5149="), r - routes, 1), S); /* the Memo says whose it is */
    queue(&r->client, "DGGF"[at], body);
}

static char *echo(char *p, const char *key, const char *value) { return mempcpy(stpcpy(p, key), value, width(value)); }

static void queue_report(Route *r, End *e, const char *id, const char *old_id, const char *state, int filled) {
    long n = r->arrived;
    char body[512], *p = echo(body, "1=1234567" S "11=", id);
    if (old_id) p = echo(p, S "41=", old_id);
    p = put_int(stpcpy(p, S "17=E"), e->seq_out, 1);
    p = put_int(stpcpy(put_int(stpcpy(p, S "37="), r - routes, 1), "O"), n - step(n) * RESTING, 1);
    p = stpcpy(stpcpy(stpcpy(stpcpy(p, terms[(step(n) == 3 ? n - RESTING : n) % n_terms]), "60="), stamp), state);
    p = stpcpy(p, filled ? "6=13.500" S "14=1" S "151=" : "6=0" S "14=0" S "151=");
    stpcpy(put_int(p, step(n) < 3 ? quantity(n % n_terms) - filled : 0, 1), S PARTIES);
    queue(e, '8', body);
}

static void answer(Route *r, End *e, const char *m, const char *end) {
    static const char *states[] = {S "150=0" S "39=0" S, S "150=5" S "39=0" S, S "150=5" S "39=0" S, S "150=4" S "39=4" S};
    const char *wanted = terms[++r->arrived % n_terms], *id = FIELD("11");
    int at = step(r->arrived), filled = is_filled(r->arrived);
    if (!is_shared && atol(id) != ID_BASE + r->arrived) die("an order was lost, repeated or out of order");
    if (memcmp(FIELD("453") - 4, PARTIES, sizeof PARTIES - 1)) die("an order's Parties were changed");
    if (!at && memcmp(FIELD("38") - 4, wanted, strlen(wanted))) die("an order was changed");
    if (n_took < MAX_TIMED) took[n_took++] = read_at - due[r->arrived % WINDOW];
    queue_report(r, e, id, at ? FIELD("41") : NULL, at == 2 && filled ? S "150=5" S "39=1" S : states[at], filled);
    if (at == 1 && is_filled(r->arrived + RESTING)) queue_report(r, e, id, NULL, S "150=F" S "39=1" S "31=13.500" S "32=1" S, 1);
}

/* A trade and four changes of the book, as a busy feed has them. */
static void queue_update(void) {
    char body[256], *p = stpcpy(body, updates % 5 ? "268=1" S "279=1" S "269=" : "268=1" S "279=0" S "269=");
    int is_trade = updates % 5 == 0, maturity = updates / 5 % 20, is_higher = is_trade ? updates / 100 % 2 : updates % 2;
    p = stpcpy(put_int(p, is_trade ? 2 : is_higher, 1), maturity % 2 ? S "55=DI1N" : S "55=DI1F");
    p = stpcpy(put_int(p, 27 + maturity / 2, 1), is_higher ? S "270=13.505" S "271=" : S "270=13.500" S "271=");
    stpcpy(put_int(p, 1 + updates++ % 97, 1), is_trade ? S : S "290=1" S);
    queue(&feed, 'X', body);
}

static long to_cancel;

static void on_message(Route *r, End *e, const char *m, const char *end) {
    char type = *FIELD("35"), body[128];
    if (atol(FIELD("34")) != ++e->seq_in) die("a sequence gap");
    if (to_cancel && type == 'F') {
        char report[512], *p = echo(echo(echo(report, "11=", FIELD("11")), S "41=", FIELD("41")), S "37=", FIELD("37"));
        stpcpy(echo(echo(put_int(stpcpy(p, S "17=E"), e->seq_out, 1), S "54=", FIELD("54")), S "55=", FIELD("55")),
               S "150=4" S "39=4" S "6=0" S "14=0" S "151=0" S PARTIES);
        queue(e, '8', report);
    } else if (to_cancel && type == '8') {
        to_cancel--;
    } else if (strchr("DGF", type) && e == &r->exchange) {
        answer(is_shared ? routes + atol(FIELD("5149")) : r, e, m, end);
    } else if (type == '8' && e == &r->client) {
        if (*FIELD("150") == 'F') return;
        if (atol(FIELD("11")) != ID_BASE + ++r->acked) die("an answer was lost, repeated or another client's");
        if (*FIELD("150") != "0554"[step(r->acked)]) die("an order was refused");
    } else if (e == &feed && type != 'A' && type != '1') {
        feed_heartbeats += type == '0';
    } else if (type == '3' && r->acked == r->sent) {
        rejects++;
    } else if (type == 'A') {
        e->logged_on = 1;
        if (e == &r->client) return;
        const char *us = FIELD("56"), *them = FIELD("49"); /* mirrored, so that a byte relay works too */
        snprintf(e->ids, sizeof e->ids, S "49=%.*s" S "56=%.*s" S, width(us), us, width(them), them);
        queue(e, 'A', "98=0" S "108=30" S "141=Y" S);
    } else if (type == '1') {
        snprintf(body, sizeof body, "112=%.*s" S, width(FIELD("112")), FIELD("112"));
        queue(e, '0', body);
    } else if (type == '0') {
        r->heartbeats++;
    } else {
        fprintf(stderr, "%.*s\n", (int)(end - m), m);
        die("an unexpected message");
    }
}

static void use(End *e, int fd, int accepts) {
    e->fd = fd;
    fcntl(fd, F_SETFL, O_NONBLOCK);
    if (!tls) return;
    SSL_set_fd(e->tls = SSL_new(tls), fd);
    (accepts ? SSL_set_accept_state : SSL_set_connect_state)(e->tls);
}

/* Takes a read's or a write's result, and returns how many bytes went. */
static size_t moved(End *e, ssize_t n) {
    if (n > 0) return n;
    int problem = e->tls ? SSL_get_error(e->tls, n) : 0;
    if (e->tls ? problem == SSL_ERROR_WANT_READ || problem == SSL_ERROR_WANT_WRITE : n < 0 && errno == EAGAIN) return 0;
    if (started) die("disconnected");
    close(e->fd);
    *e = (End){.fd = -1};
    return 0;
}

static void flush(End *e) {
    if (!e->n_out || e->fd < 0) return;
    size_t n = moved(e, e->tls ? SSL_write(e->tls, e->out, e->n_out) : write(e->fd, e->out, e->n_out));
    memmove(e->out, e->out + n, e->n_out -= n);
}

static void receive(Route *r, End *e) {
    size_t room = BUFFER / 4; /* so that the answers to one read always fit */
    size_t n = moved(e, e->tls ? SSL_read(e->tls, e->in + e->n_in, room) : read(e->fd, e->in + e->n_in, room));
    read_at = now();
    refresh_stamp();
    char *m = e->in, *end = m + e->n_in + n, *body;
    while (end - m >= 20) {
        long length = strtol(m + 12, &body, 10);
        if (memcmp(m, BEGIN, 12) || *body != 1 || length < 5 || length > 65536) die("a bad frame");
        char *trailer = body + 1 + length;
        if (trailer + 7 > end) break;
        if (memcmp(trailer - 1, S "10=", 4) || atoi(trailer + 3) != checksum(m, trailer)) die("a bad length or checksum");
        on_message(r, e, m, trailer);
        m = trailer + 7;
    }
    memmove(e->in, m, e->n_in = end - m);
}

/* Updates that the gateway has no room for wait, and go late. */
static void feed_on(int is_readable) {
    if (is_readable) receive(routes, &feed);
    long wanted = started ? (now() - feed_began) / 1000 * feed_rate / 1000000 : 0;
    if (updates < wanted) refresh_stamp();
    while (updates < wanted && feed.n_out < BUFFER / 2) queue_update();
    flush(&feed);
}

static void pump(int wait_ms) {
    struct pollfd p[2 * MAX_ROUTES + 1];
    p[2 * n_routes] = (struct pollfd){feed.fd, POLLIN, 0};
    for (int i = 0; i < 2 * n_routes; i++) p[i] = (struct pollfd){i % 2 ? routes[i / 2].client.fd : routes[i / 2].exchange.fd, POLLIN, 0};
    poll(p, 2 * n_routes + 1, wait_ms);
    if (feed.fd >= 0) feed_on(p[2 * n_routes].revents);
    for (int i = 0; i < 2 * n_routes; i++) {
        Route *r = &routes[i / 2];
        End *e = i % 2 ? &r->client : &r->exchange;
        if (p[i].revents && (i % 2 || e->n_out < BUFFER / 4)) receive(r, e);
        flush(e);
    }
    if (now() > deadline) die("timed out");
}

static int tcp_socket(int port, struct sockaddr_in *address) {
    int fd = socket(AF_INET, SOCK_STREAM, 0), on = 1;
    setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on); /* accepted sockets inherit it */
    *address = (struct sockaddr_in){.sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
    return fd;
}

static int listen_on(int port) {
    struct sockaddr_in here;
    int listener = tcp_socket(port, &here);
    if (bind(listener, (void *)&here, sizeof here) || listen(listener, 4)) die("cannot listen");
    fcntl(listener, F_SETFL, O_NONBLOCK);
    return listener;
}

/* One route at a time, so that each connection to the exchange is known to be that route's. */
static void log_on(Route *r, int listener, int port) {
    struct sockaddr_in proxy;
    Route *first = is_shared ? routes : r;
    for (int fd; !r->client.logged_on || !first->exchange.logged_on; pump(2)) {
        refresh_stamp();
        if (first->exchange.fd < 0 && (fd = accept(listener, NULL, NULL)) >= 0) use(&first->exchange, fd, 1);
        if (r->client.fd >= 0) continue;
        fd = tcp_socket(port, &proxy);
        if (connect(fd, (void *)&proxy, sizeof proxy)) { close(fd); continue; }
        use(&r->client, fd, 0);
        sprintf(r->client.ids, S "49=CLIENT%ld" S "56=GATEWAY" S, r - routes + 1);
        queue(&r->client, 'A', "98=0" S "108=30" S "141=Y" S);
    }
    if (r != first) return;
    queue(&r->exchange, '1', "112=READY" S); /* its answer shows that the proxy has seen our Logon */
    while (!r->heartbeats) pump(1);
}

static void one_at_a_time(Route *r, int is_good, long stop) {
    while (now() < stop) {
        refresh_stamp();
        queue_order(r, is_good);
        long before = rejects, start = due[r->sent % WINDOW] = now();
        flush(&r->client);
        while (is_good ? r->acked < r->sent : rejects == before) pump(0);
        if (!is_good && n_took < MAX_TIMED) took[n_took++] = read_at - start;
    }
}

static void at_a_rate(Route *r, long rate, long stop) {
    for (long next = now(); next < stop || r->acked < r->sent; pump(0)) {
        if (next >= stop || now() < next || r->sent - r->acked >= WINDOW) continue;
        refresh_stamp();
        queue_order(r, 1);
        due[r->sent % WINDOW] = next;
        next += SECOND / rate;
        flush(&r->client);
    }
}

static long pipelined(long burst, long most, long stop) {
    long count = 0;
    for (int is_busy = 1; is_busy; pump(0)) {
        int goes_on = is_busy = now() < stop && count < most;
        refresh_stamp();
        for (Route *r = routes; r < routes + n_routes; r++) {
            for (long i = 0; goes_on && i < burst && r->sent - r->acked < WINDOW; i++, count++) queue_order(r, 1);
            flush(&r->client);
            is_busy |= r->acked < r->sent;
        }
    }
    return count;
}

static int by_value(const void *a, const void *b) { return (*(long *)a > *(long *)b) - (*(long *)a < *(long *)b); }

static void phase(const char *name, long length) {
    long n = atol(strchr(name, ':') + 1), start = now(), is_fill = !strncmp(name, "fill", 4);
    deadline = start + (is_fill ? 300 * SECOND : length + 20 * SECOND);
    n_took = 0;
    if (is_fill || !strncmp(name, "pipe", 4)) {
        long count = is_fill ? pipelined(32, n, deadline) : pipelined(n, 50000000, start + length);
        printf("{\"%s\": %.0f}\n", name, count * 1e9 / (now() - start));
        return;
    }
    if (!strncmp(name, "cancel", 6)) {
        fflush(stdout);
        for (to_cancel = n = routes->sent, deadline = start + 300 * SECOND; to_cancel;) pump(1);
        printf("{\"%s\": %.0f}\n", name, n * 1e9 / (now() - start));
        return;
    }
    if (!strncmp(name, "lag", 3)) {
        while (now() < start + length) pump(0);
        long asked = now(), before = feed_heartbeats;
        while (updates < (asked - feed_began) / 1000 * feed_rate / 1000000) pump(0);
        for (queue(&feed, '1', "112=LAG" S); feed_heartbeats == before;) pump(0);
        printf("{\"%s\": %.0f}\n", name, (now() - asked) / 1e3);
        return;
    }
    if (!strncmp(name, "rate", 4)) at_a_rate(routes, n, start + length);
    else one_at_a_time(routes, *name == 'p', start + length);
    printf("{\"%s\": %.0f}\n", name, n_took * 1e9 / (now() - start));
    qsort(took, n_took, sizeof *took, by_value);
    printf("{\"%s p50\": %.1f, \"%s p99\": %.1f}\n", name, took[n_took / 2] / 1e3, name, took[n_took * 99 / 100] / 1e3);
}

int main(int argc, char **argv) {
    if (argc < 8) die("see the top of load.c for the arguments");
    n_routes = atol(argv[3]), n_terms = atol(argv[4]);
    if (n_routes < 1 || n_routes > MAX_ROUTES || n_terms < 1 || n_terms > MAX_TERMS) die("an argument is out of range");
    signal(SIGPIPE, SIG_IGN);
    setlinebuf(stdout);
    is_desk = strstr(argv[5], "desk") != NULL, is_shared = strstr(argv[5], "shared") != NULL;
    if (strstr(argv[5], "feed=")) feed_rate = atol(strstr(argv[5], "feed=") + 5);
    if (strstr(argv[5], "tls")) {
        SSL_CTX_set_mode(tls = SSL_CTX_new(TLS_method()), SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER);
        if (!SSL_CTX_use_PrivateKey_file(tls, "own.pem", SSL_FILETYPE_PEM) || !SSL_CTX_use_certificate_chain_file(tls, "own.pem"))
            die("cannot load own.pem");
    }
    if (is_desk && n_terms % 40) die("a desk's TERMS must be a multiple of 40");
    for (int i = 0; i < n_terms; i++) {
        int sells = i / 20 % 2, rate = sells ? 505 + i % 41 * 5 : 495 - i % 41 * 5, month = "FN"[i % 2], year = 27 + i % 20 / 2;
        sprintf(terms[i], S "38=%d" S "40=2" S "44=13.%03d" S "54=%d" S "55=DI1%c%d" S "59=0" S, quantity(i), rate, 1 + sells, month, year);
        sprintf(cancel_terms[i], S "38=%d" S "54=%d" S "55=DI1%c%d" S, quantity(i), 1 + sells, month, year);
    }
    int listener = listen_on(atoi(argv[2])), feed_listener = feed_rate ? listen_on(atoi(argv[2]) + 1) : -1;
    deadline = now() + 60 * SECOND;
    for (int i = 0; i < n_routes; i++) routes[i].client.fd = routes[i].exchange.fd = -1;
    for (int i = 0; i < n_routes; i++) log_on(&routes[i], listener, atoi(argv[1]));
    for (int fd; feed_rate && !feed.logged_on; pump(2))
        if (feed.fd < 0 && (fd = accept(feed_listener, NULL, NULL)) >= 0) use(&feed, fd, 1);
    started = 1, feed_began = now();
    if (is_desk) pipelined(32, 3 * RESTING * n_routes, deadline);
    one_at_a_time(routes, 1, now() + SECOND / 10);
    for (int i = 7; i < argc; i++) phase(argv[i], atof(argv[6]) * SECOND);
    for (long until = now() + SECOND / 50; now() < until;) pump(1); /* a late duplicate would show here */
}
