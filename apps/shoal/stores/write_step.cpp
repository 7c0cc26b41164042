#include "apps/shoal/stores/write_step.hpp"

#include <shoal/stores.capnp.h>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>

#include "apps/shoal/console.hpp"
#include "apps/shoal/stores/quorum_flags.hpp"
#include "apps/shoal/target.hpp"

namespace shoal {
namespace {

/// Longer than other times may be, so it also comes in days.
Result<std::chrono::milliseconds> parse_ttl(std::string_view text) {
  constexpr std::uint64_t days_max = 36'500;
  const auto days = text.ends_with('d') ? parse_count(text.substr(0, text.size() - 1)) : std::nullopt;
  if (days && *days <= days_max) return std::chrono::milliseconds(std::chrono::days(*days));
  if (auto time = parse_time(text)) return time;
  return invalid("{} is not a time. Write it like 90s or 12h, or past 30 days in whole days, as in 400d.",
                 quote(text));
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
  if (ttl->count() <= 0)
    return invalid("--ttl must be at least 1ms. Leave it out for a value that does not expire.");
  options.ttl = *ttl;
  return options;
}

void warn_if_in_memory(Target& target, const std::string& store) {
  if (!target.is_hosting()) return;
  const auto shown = target.call(Message<wire::ShowStore>::build([&](wire::ShowStore::Builder out) {
    out.setStore(store);
    out.setBrief(true);
  }));
  if (!shown || as_view((*shown)->getInfo().getWritable().getEngine()) != "memory") return;
  tell(store +
       " is in memory, and its nodes run only inside this command, so the write will not outlast it.\n`shoal "
       "cluster start` keeps them running.");
}

}  // namespace shoal
