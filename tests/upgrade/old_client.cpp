// Loads a cluster until its standard input closes, and fails if any request does. It uses only what release
// 0.1 offers, so it builds against that release and against every later one.
//
//   old_client RUN HOST:PORT...

#include <atomic>
#include <cstdio>
#include <iostream>
#include <shoal/client.hpp>
#include <thread>

namespace {

using shoal::Result;

/// As many as upgrade_test.py pushes.
constexpr std::uint64_t records = 2000;

Result<> expect(bool holds, const std::string& what) {
  return holds ? Result<>() : shoal::Error{shoal::ErrorCode::failed, "wrong " + what};
}

Result<> read_pushed(const shoal::Client& client, std::uint64_t turn) {
  const std::string key = std::to_string(turn % records);
  const auto value = client.get("items", key);
  if (!value) return value.error();
  return expect(*value && (*value)->find("item-" + key + "\"") != std::string::npos, "value of " + key);
}

Result<> write_and_read(const shoal::Client& client, const std::string& store, const std::string& key) {
  if (const auto written = client.put(store, key, key); !written) return written.error();
  const auto value = client.get(store, key);
  return value ? expect(*value == key, "value of " + key) : value.error();
}

Result<> search(const shoal::Client& client) {
  const auto count = client.count("names", {"item-199"});
  return count ? expect(*count == 11, "count") : count.error();
}

Result<> swap(const shoal::Client& client, std::uint64_t turn) {
  std::this_thread::sleep_for(std::chrono::milliseconds(200));
  return client.swap("items", 1 + turn % 2);
}

}  // namespace

int main(int count, char** words) try {
  if (count < 3) return 2;
  const std::string run = words[1];
  const auto client = shoal::Client::connect({words + 2, words + count});
  if (!client) {
    const auto& [code, message] = client.error();
    std::fprintf(stderr, "error %d: %s\n", static_cast<int>(code), message.c_str());
    return 3;
  }

  const auto key = [&](std::uint64_t turn) { return run + "-" + std::to_string(turn); };
  const std::vector<std::pair<const char*, std::function<Result<>(std::uint64_t)>>> kinds = {
      {"gets", [&](std::uint64_t turn) { return read_pushed(*client, turn); }},
      {"carts", [&](std::uint64_t turn) { return write_and_read(*client, "carts", key(turn)); }},
      {"notes", [&](std::uint64_t turn) { return write_and_read(*client, "notes", key(turn)); }},
      {"searches", [&](std::uint64_t /*turn*/) { return search(*client); }},
      {"swaps", [&](std::uint64_t turn) { return swap(*client, turn); }}};

  std::atomic<bool> stopping = false;
  std::atomic<int> failures = 0;
  std::vector<std::thread> threads;
  threads.reserve(kinds.size());
  for (const auto& kind : kinds) {
    threads.emplace_back([&] {
      std::uint64_t turn = 0;
      for (; !stopping && failures < 20; ++turn) {
        const Result<> done = kind.second(turn);
        if (!done) std::fprintf(stderr, "%s: %s\n", kind.first, done.error().message.c_str());
        if (!done) ++failures;
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
      }
      std::printf("%s %s\n", kind.first, std::to_string(turn).c_str());
    });
  }
  std::cin.get();
  stopping = true;
  for (std::thread& thread : threads) thread.join();
  return failures == 0 ? 0 : 1;
} catch (const std::exception& exception) {
  std::fprintf(stderr, "%s\n", exception.what());
  return 3;
}
