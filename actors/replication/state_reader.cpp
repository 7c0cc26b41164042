#include <algorithm>

#include "actors/kit/lists.hpp"
#include "actors/kit/signal.hpp"
#include "actors/replication/open_replicas.hpp"
#include "actors/replication/protocols.hpp"
#include "actors/replication/state_page.hpp"
#include "storage/base/errors.hpp"
#include "storage/ring/key_digest.hpp"

namespace shoal {
namespace {

constexpr std::size_t states_bytes_max = std::size_t{120} << 20;
constexpr std::size_t page_bytes_max = std::size_t{1} << 20;
constexpr std::size_t page_keys_max = 8192;
/// Bounds the time that a page takes when most keys are left out.
constexpr std::size_t page_visits_max = 100'000;

/// Byte strings, end to end.
class Pile {
 public:
  void add(std::string_view item) {
    bytes_ += item;
    sizes_.push_back(item.size());
  }

  std::size_t bytes() const { return bytes_.size() + sizes_.size() * sizeof(std::uint32_t); }
  std::size_t size() const { return sizes_.size(); }

  void write(wire::Packed::Builder out) const {
    out.setSizes(as_list(sizes_));
    out.setBytes(as_data(bytes_));
  }

 private:
  std::string bytes_;
  std::vector<std::uint32_t> sizes_;
};

Result<> strip_values(std::string& state) {
  SHOAL_LET(decoded, KeyState::decode(state));
  for (Sibling& sibling : decoded.siblings) {
    if (sibling.value) sibling.value = "";
  }
  state = decoded.encode();
  return {};
}

class Reader final : public StateReader {
 public:
  explicit Reader(const NodeContext& node) : node_(node) {}

  Reply<wire::ReadStates> handle(Message<wire::ReadStates> request, Time deadline) override {
    SHOAL_CO_LET(replica, co_await LocalReplica::await(*this, node_, request->getRoute(), deadline));
    if (now() > deadline) co_return make_error(ErrorCode::timeout, "the request's time ran out in the queue");
    co_return read_states(replica, *request);
  }

  Reply<wire::ReadRange> handle(Message<wire::ReadRange> request, Time deadline) override {
    SHOAL_CO_LET(replica, co_await LocalReplica::await(*this, node_, request->getRoute(), deadline));
    const auto turn = co_await scanning_.take();
    if (now() > deadline) co_return make_error(ErrorCode::timeout, "the request's time ran out in the queue");
    auto page = co_await blocking(Lane::bulk, [&] { return read_range(replica, *request); });
    co_return page;
  }

  Reply<wire::ReadLedger> handle(Message<wire::ReadLedger> request, Time deadline) override {
    SHOAL_CO_LET(replica, co_await LocalReplica::await(*this, node_, request->getRoute(), deadline));
    const auto ledger = replica.data->ledger();
    co_return Message<wire::ReadLedger::Reply>::build([&](wire::ReadLedger::Reply::Builder out) {
      const unsigned count = ledger->partitions.size();
      auto hashes = out.initHashes(count);
      auto states = out.initStates(count);
      auto records = out.initRecords(count);
      auto bytes = out.initBytes(count);
      auto filled = out.initFilled(count);
      for (unsigned index = 0; index < count; ++index) {
        const Ledger::Share& share = ledger->partitions[index];
        hashes.set(index, share.sums.hash);
        states.set(index, share.sums.states);
        records.set(index, share.sums.records);
        bytes.set(index, share.sums.bytes);
        filled.set(index, share.filled);
      }
    });
  }

  Reply<wire::ReadBranches> handle(Message<wire::ReadBranches> request, Time deadline) override {
    if (request->getFirst() > request->getLast()) co_return invalid("the range is empty");
    SHOAL_CO_LET(replica, co_await LocalReplica::await(*this, node_, request->getRoute(), deadline));
    const auto branches = RingRange{request->getFirst(), request->getLast()}.split(merkle_branches);
    const auto turn = co_await scanning_.take();
    if (now() > deadline) co_return make_error(ErrorCode::timeout, "the request's time ran out in the queue");
    SHOAL_CO_LET(sums, co_await blocking(Lane::bulk, [&] { return replica.data->summarise(branches); }));
    co_return Message<wire::ReadBranches::Reply>::build([&](wire::ReadBranches::Reply::Builder out) {
      auto hashes = out.initHashes(sums.size());
      auto states = out.initStates(sums.size());
      for (unsigned index = 0; index < sums.size(); ++index) {
        hashes.set(index, sums[index].hash);
        states.set(index, sums[index].states);
      }
    });
  }

 private:
  Answer<wire::ReadStates> read_states(const LocalReplica& replica, wire::ReadStates::Reader request) {
    // Before the states are read, since a partition may be filled meanwhile.
    const auto unfilled = replica.unfilled(node_.settings.id);
    Keys keys;
    SHOAL_TRY(unpack_keys(request.getKeys(), keys));
    std::vector<KeyDigest> digests(keys.size());
    digests_of(keys, digests);
    Pile states;
    std::string state;
    for (std::size_t index = 0; index < keys.size(); ++index) {
      SHOAL_TRY(replica.data->read(keys[index], digests[index].ring, state));
      if (request.getBare()) SHOAL_TRY(strip_values(state));
      if (states.bytes() + state.size() > states_bytes_max) return too_many_value_bytes();
      states.add(state);
    }
    const auto fill = [&](wire::ReadStates::Reply::Builder out) {
      states.write(out.initStates());
      out.setUnfilled(as_list(unfilled));
      out.setNowUnixMs(environment().unix_ms());
    };
    return Message<wire::ReadStates::Reply>::build(fill, states.bytes() + 128);
  }

  Answer<wire::ReadRange> read_range(const LocalReplica& replica, wire::ReadRange::Reader request) {
    const auto unfilled = replica.unfilled(node_.settings.id);
    auto known = from_list<std::vector<std::uint64_t>>(request.getKnown());
    std::ranges::sort(known);
    const UnixMs time = environment().unix_ms();
    const auto is_wanted = [&](std::string_view key, std::string_view state) {
      if (!request.getReclaimable())
        return known.empty() || !std::ranges::binary_search(known, fingerprint(key, state));
      const auto decoded = KeyState::decode(state);
      return decoded && decoded->is_reclaimable(time);
    };
    Pile keys;
    Pile states;
    std::string resume;
    bool is_cut_short = false;
    std::size_t visits = 0;
    const auto visit = [&](std::string_view key, std::uint32_t /*ring*/, std::string_view state) {
      is_cut_short = keys.bytes() + states.bytes() >= page_bytes_max || keys.size() >= page_keys_max ||
                     ++visits > page_visits_max;
      if (is_cut_short) return false;
      resume.assign(key).push_back('\0');
      if (!is_wanted(key, state)) return true;
      keys.add(key);
      states.add(state);
      return true;
    };
    const auto from =
        std::max(ReplicaData::Bookmark{request.getFirst()}, bookmark_of(as_view(request.getResume())));
    SHOAL_TRY(replica.data->scan(from, request.getLast(), visit));
    const auto fill = [&](wire::ReadRange::Reply::Builder out) {
      keys.write(out.initKeys());
      states.write(out.initStates());
      if (is_cut_short) out.setResume(as_data(resume));
      out.setUnfilled(as_list(unfilled));
      out.setNowUnixMs(time);
    };
    return Message<wire::ReadRange::Reply>::build(fill, keys.bytes() + states.bytes() + 256);
  }

  const NodeContext& node_;
  Turns scanning_{*this, 2};
};

}  // namespace

std::unique_ptr<StateReader> make_state_reader(const NodeContext& node) {
  return std::make_unique<Reader>(node);
}

}  // namespace shoal
