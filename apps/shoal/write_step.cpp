#include "apps/shoal/write_step.hpp"

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "actors/routing/writable_store.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/quorum_flags.hpp"
#include "runtime/client/write_message.hpp"

namespace shoal {
namespace {

/// Longer than other times may be, so it also comes in days.
Result<std::chrono::milliseconds> parse_ttl(std::string_view text) {
  constexpr std::uint64_t days_max = 36'500;
  const auto days = text.ends_with('d') ? parse_count(text.substr(0, text.size() - 1)) : std::nullopt;
  if (days && *days <= days_max) return std::chrono::milliseconds(24h * *days);
  if (auto time = parse_time(text)) return time;
  return invalid("{} is not a time. Write it like 90s or 12h, or past 30 days in whole days, as in 400d.",
                 quote(text));
}

void warn_of_memory(Target& target, const std::string& store) {
  static bool has_looked = false;
  if (std::exchange(has_looked, true)) return;
  const auto state = target.run([](Session& session) { return session.describe(0); });
  const auto found = state ? WritableStore::find(state->catalog, store) : state.error();
  if (!found || found->settings().engine != "memory") return;
  tell(store +
       " is in memory, and its nodes run only inside this command, so the write will not outlast it.\n`shoal "
       "cluster start` keeps them running.");
}

}  // namespace

Result<WriteOptions> parse_write_options(const Arguments& arguments) {
  SHOAL_LET(reads, parse_quorum(arguments, "read"));
  SHOAL_LET(writes, parse_quorum(arguments, "write"));
  if (arguments.has("context") && arguments.has("if-context"))
    return invalid("--context and --if-context cannot be used together. Give one.");
  WriteOptions options{reads, writes, arguments.text("context") + arguments.text("if-context"),
                       arguments.has("if-context")};
  if (!arguments.has("ttl")) return options;
  const auto ttl = parse_ttl(arguments.text("ttl"));
  if (!ttl) return ttl.error().at("--ttl");
  if (*ttl <= 0ms)
    return invalid("--ttl must be at least 1ms. Leave it out for a value that does not expire.");
  options.ttl = *ttl;
  return options;
}

Result<> expect_writable(Target& target, const std::string& store, const WriteOptions& options) {
  SHOAL_TRY(target.expect_store(store));
  SHOAL_LET(state, target.describe());
  SHOAL_LET(found, WritableStore::find(state.catalog, store));
  SHOAL_LET(request, make_write(store, options, 0, {}));
  SHOAL_TRY(found.reads(request->getReads()));
  SHOAL_TRY(found.writes(request->getWrites()));
  return {};
}

Answer<wire::Write> send_write(Target& target, const Result<Message<wire::Write>>& request) {
  SHOAL_TRY(request);
  const wire::Write::Reader write = **request;
  SHOAL_TRY(target.expect_store(write.getStore()));
  const std::uint64_t id = target.runtime()->random();
  std::uint32_t retries = 0;
  const auto fill = [&](wire::Write::Builder out) {
    out.setStore(write.getStore());
    out.setUpdates(write.getUpdates());
    out.setReads(write.getReads());
    out.setWrites(write.getWrites());
    out.setId(id);
    out.setRetries(retries);
  };
  auto answer = target.run([&](Session& session) {
    auto sent = session.ask(
        Message<wire::Write>::build(fill, write.totalSize().wordCount * sizeof(capnp::word) + 64));
    if (!sent && sent.error().code == ErrorCode::timeout) ++retries;
    return sent;
  });
  if (answer && target.is_hosting()) warn_of_memory(target, write.getStore());
  if (answer || answer.error().code == ErrorCode::timeout) return answer;
  // The cluster could not be reached, so the router has said nothing about the outcome.
  if (retries > 0)
    return Error{ErrorCode::timeout, answer.error().message + "\nThe write may have been applied."};
  if (is_verdict(answer.error()) || answer.error().message.find("not applied") != std::string::npos)
    return answer;
  return Error{answer.error().code, answer.error().message + "\nThe write was not applied."};
}

}  // namespace shoal
