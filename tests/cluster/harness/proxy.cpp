#include "tests/cluster/harness/proxy.hpp"

#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <list>
#include <system_error>
#include <vector>

namespace shoal::testing {
namespace {

struct Pair {
  explicit Pair(const std::string& target, int accepted) : outer(accepted), inner(target) {}
  ~Pair() { close(outer); }

  int outer;
  Socket inner;
};

/// False once either end has closed.
bool pass_on(int from, int to) {
  std::array<char, 65'536> bytes;
  const ssize_t count = recv(from, bytes.data(), bytes.size(), MSG_DONTWAIT);
  return count > 0 ? send(to, bytes.data(), count, MSG_NOSIGNAL) == count : count < 0 && errno == EAGAIN;
}

}  // namespace

Proxy::Proxy(std::string target) : target_(std::move(target)) {
  if (listen(listener_.descriptor(), SOMAXCONN) != 0)
    throw std::system_error(errno, std::generic_category(), "listen");
  thread_ = std::jthread([this](const std::stop_token& stop) { run(stop); });
}

void Proxy::run(const std::stop_token& stop) {
  for (std::list<Pair> pairs; !stop.stop_requested();) {
    std::vector<pollfd> watched{{listener_.descriptor(), POLLIN, 0}};
    for (const Pair& pair : pairs)
      watched.insert(watched.end(), {{pair.outer, POLLIN, 0}, {pair.inner.descriptor(), POLLIN, 0}});
    if (poll(watched.data(), is_cut_ ? 0 : watched.size(), 20) <= 0 || is_cut_) continue;
    pairs.remove_if([](const Pair& pair) {
      return !pass_on(pair.outer, pair.inner.descriptor()) || !pass_on(pair.inner.descriptor(), pair.outer);
    });
    if (watched.front().revents == 0) continue;
    const int accepted = accept4(listener_.descriptor(), nullptr, nullptr, SOCK_CLOEXEC);
    try {
      pairs.emplace_back(target_, accepted);
    } catch (const std::system_error&) {
      close(accepted);
    }
  }
}

}  // namespace shoal::testing
