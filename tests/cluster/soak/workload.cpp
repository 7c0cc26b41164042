#include "tests/cluster/soak/workload.hpp"

#include <fmt/core.h>

namespace shoal::testing {

Traffic::Traffic(std::string name, Client client, std::uint64_t seed)
    : client(std::move(client)), name_(std::move(name)), random_(seed ^ std::hash<std::string>()(name_)) {}

void Traffic::start() {
  thread_ = std::jthread([this](const std::stop_token& stop) {
    while (!stop.stop_requested()) step();
  });
}

void Traffic::expect(bool holds, const std::string& otherwise) {
  constexpr std::size_t faults_max = 5;
  const std::lock_guard lock(mutex_);
  if (!holds && faults_.size() < faults_max) faults_.push_back(otherwise);
}

void Traffic::note_failure(const Error& error) {
  using enum ErrorCode;
  expect(error.code == unavailable || error.code == timeout || error.code == busy, error.message);
  const std::lock_guard lock(mutex_);
  auto& [count, example] = failures_[error.code];
  if (++count == 1) example = error.message.substr(0, error.message.find('\n'));
}

std::uint64_t Traffic::failed() const {
  const std::lock_guard lock(mutex_);
  std::uint64_t count = 0;
  for (const auto& [code, failure] : failures_) count += failure.first;
  return count;
}

std::string Traffic::faults() const {
  const std::lock_guard lock(mutex_);
  std::string lines;
  for (const std::string& fault : faults_) lines += fmt::format("{}: {}\n", name_, fault);
  return lines;
}

std::string Traffic::summary() const {
  const std::lock_guard lock(mutex_);
  std::string text = fmt::format("{}: {} answered", name_, answered_.load());
  for (const auto& [code, failure] : failures_)
    text += fmt::format("\n  {} failed, as with: {}", failure.first, failure.second);
  return text;
}

}  // namespace shoal::testing
