#include "runtime/gateways/redis/local_gets.hpp"

#include <sys/resource.h>

#include "actors/catalog/catalog.hpp"
#include "actors/shards/read_gate.hpp"

namespace shoal {
namespace {

static_assert(near_keys_max <= LocalReads::keys_max);

/// Both for a run's commands and for its values.
constexpr std::size_t run_bytes_max = std::size_t{256} << 10;

bool is_get(const RespWords& words) {
  return words.size() == 2 && is_word(words.front(), "get");
}

bool is_multi_get(const RespWords& words) {
  return words.size() >= 2 && is_word(words.front(), "mget");
}

/// Of the calling thread: those that had to wait for the disk.
long count_major_faults() {
  rusage usage{};
  ::getrusage(RUSAGE_THREAD, &usage);
  return usage.ru_majflt;
}

}  // namespace

LocalGets::LocalGets(const GatewayContext& gateway)
    : reads_(gateway.node().gate->local_reads()),
      replies_(gateway.memory()->replies()),
      default_store_(default_store(gateway)) {}

std::size_t LocalGets::answer(const RespWords& words, std::size_t bytes, std::string_view input,
                              RedisClient& client) {
  if (!is_get(words) && !is_multi_get(words)) return 0;
  if (runs_to_sit_out_ > 0) {
    --runs_to_sit_out_;
    return 0;
  }
  LocalReads::Reading reading(*reads_);
  if (!reading || replies_->room() < run_bytes_max) return 0;
  const Catalog& catalog = reading.catalog();
  keys_.clear();
  array_sizes_.clear();
  if (!add(words, catalog) || reading.choose(store_) == 0) return 0;
  // A store with a schema has its keys and values turned into text.
  if (!catalog.stores.find(store_)->second.schemas.empty()) return 0;
  if (!client.principal.may(Right::read, store_, catalog)) return 0;

  while (bytes < run_bytes_max) {
    parser_.reset();
    const auto size = parser_.parse(input.substr(bytes), run_bytes_max);
    if (!size || *size == 0 || !add(parser_.words(), catalog)) break;
    bytes += *size;
  }
  const std::span<const Lookup> lookups = read(reading);
  if (lookups.empty()) return 0;
  write(lookups, client.out);
  return bytes;
}

bool LocalGets::add(const RespWords& words, const Catalog& catalog) {
  const bool is_single = is_get(words);
  const std::size_t before = keys_.size();
  if ((!is_single && !is_multi_get(words)) || before + words.size() - 1 > near_keys_max) return false;
  for (const std::string_view word : std::span(words).subspan(1)) {
    const auto parsed = StoreKey::split(word, default_store_, &catalog);
    if (parsed && keys_.empty()) store_ = parsed->store;
    if (!parsed || parsed->store != store_) {
      keys_.resize(before);
      return false;
    }
    keys_.push_back(parsed->key);
  }
  array_sizes_.push_back(is_single ? 0 : keys_.size() - before);
  return true;
}

std::span<const Lookup> LocalGets::read(LocalReads::Reading& reading) {
  const Time began = std::chrono::steady_clock::now();
  const std::span<const Lookup> lookups = reading.read(keys_, run_bytes_max);
  if (std::chrono::steady_clock::now() - began <= near_time_max) return lookups;
  // A run is also slow when another thread has had the core, which the reader threads would not mend.
  const long faults = count_major_faults();
  if (std::exchange(major_faults_, faults) != faults || lookups.empty())
    runs_to_sit_out_ = reads_after_slow_one;
  return lookups;
}

void LocalGets::write(std::span<const Lookup> lookups, RespWriter& out) const {
  auto lookup = lookups.begin();
  for (const std::size_t size : array_sizes_) {
    if (size > 0) out.array(size);
    for (const auto end = lookup + static_cast<std::ptrdiff_t>(std::max<std::size_t>(size, 1)); lookup != end;
         ++lookup)
      lookup->outcome == Lookup::Outcome::found ? out.bulk(lookup->value) : out.null();
  }
}

}  // namespace shoal
