// Gives a pod an address of its own in a network that all pods share. It is preloaded into each container.
// A listener on every address, or on loopback, gets POD_ADDRESS. A connection to loopback goes to the pod's own
// listener where it has one on that port, and otherwise to the tests' servers.
#include <arpa/inet.h>
#include <errno.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

static int is_at(const struct sockaddr *address, in_addr_t host) {
  const struct sockaddr_in *ipv4 = (const struct sockaddr_in *)address;
  return getenv("POD_ADDRESS") && address->sa_family == AF_INET && ipv4->sin_port != 0 &&
         ipv4->sin_addr.s_addr == htonl(host);
}

static struct sockaddr_in in_pod(const struct sockaddr *address) {
  struct sockaddr_in moved = *(const struct sockaddr_in *)address;
  moved.sin_addr.s_addr = inet_addr(getenv("POD_ADDRESS"));
  return moved;
}

static int has_listener(const struct sockaddr_in *address) {
  int probe = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0), on = 1;
  setsockopt(probe, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
  int taken = syscall(SYS_bind, probe, address, sizeof *address) != 0 && errno == EADDRINUSE;
  close(probe);
  return taken;
}

int bind(int fd, const struct sockaddr *address, socklen_t length) {
  if (!is_at(address, INADDR_ANY) && !is_at(address, INADDR_LOOPBACK)) return syscall(SYS_bind, fd, address, length);
  struct sockaddr_in moved = in_pod(address);
  return syscall(SYS_bind, fd, &moved, sizeof moved);
}

int connect(int fd, const struct sockaddr *address, socklen_t length) {
  if (is_at(address, INADDR_LOOPBACK)) {
    struct sockaddr_in moved = in_pod(address);
    if (has_listener(&moved)) return syscall(SYS_connect, fd, &moved, sizeof moved);
  }
  return syscall(SYS_connect, fd, address, length);
}
