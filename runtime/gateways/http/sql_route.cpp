#include <shoal/point_query.capnp.h>

#include <shoal/errors.hpp>
#include <shoal/json.hpp>
#include <shoal/lines.hpp>
#include <shoal/tables.hpp>
#include <shoal/text.hpp>
#include "runtime/client/tables/result_rows.hpp"
#include "runtime/gateways/http/bodies.hpp"
#include "runtime/gateways/http/json_body.hpp"
#include "runtime/gateways/http/routes.hpp"
#include "storage/base/text.hpp"
#include "storage/json/json_emitter.hpp"
#include "storage/sql/bind/planner.hpp"

namespace shoal {
namespace {

/// Well within a query's lease.
constexpr Duration keep_interval = 3s;
constexpr std::uint64_t memory_bytes_min = 1'000'000;

enum class ResultFormat { json, csv, events };

Result<SqlOptions> parse_options(const QueryParameters& parameters) {
  SqlOptions options;
  for (const auto& [name, bytes] :
       {std::pair("cache", &options.cache_bytes), std::pair("memory", &options.memory_bytes),
        std::pair("spill", &options.spill_bytes)}) {
    if (!parameters.text(name)) continue;
    const auto size = parse_size(*parameters.text(name));
    if (!size) return size.error().at(name);
    *bytes = *size;
  }
  if (options.memory_bytes < memory_bytes_min) return invalid("memory is at least 1MB");
  SHOAL_LET(strategy, parameters.choice("strategy", {"skipper", "pull"}));
  options.strategy = static_cast<SqlOptions::Strategy>(strategy);
  return options;
}

Result<ResultFormat> choose_format(const HttpExchange& exchange) {
  if (!exchange.parameters.text("format") &&
      exchange.request.header("accept").value_or("").starts_with("text/csv"))
    return ResultFormat::csv;
  SHOAL_LET(format, exchange.parameters.choice("format", {"json", "csv", "events"}));
  return static_cast<ResultFormat>(format);
}

/// No SQL starts with a brace.
Result<std::string> read_query(const std::string& body) {
  const std::string_view text = trim_spaces(body);
  if (text.empty())
    return invalid("the body is empty.\nSend the SQL as the body, as with curl -d 'SELECT 1'.");
  return text.starts_with('{') ? parse_query_object(body) : body;
}

/// Turns a query's replies into the pieces of a body.
class ResultBody {
 public:
  explicit ResultBody(ResultFormat format) : format_(format) {}

  Result<std::string> piece(wire::PollQuery::Reply::Reader reply) {
    std::string out;
    if (reply.getRows() != 0 || reply.getDone()) {
      SHOAL_LET(polled, read_rows(reply));
      if (!std::exchange(has_heading_, true)) out = begin(polled.columns);
      visit_rows(polled.rows, [&](const SqlRow& row) {
        lines_ ? lines_->add(out, row) : add_event(out, row);
        return true;
      });
    }
    if (format_ != ResultFormat::events) return out;
    const auto stats = make_sql_reply(read_stats(reply), std::chrono::steady_clock::now() - began_);
    JsonEmitter(out)
        .open_object()
        .name(reply.getDone() ? "done" : "progress")
        .raw(to_json(*stats))
        .close_object();
    return out + "\n";
  }

 private:
  std::string begin(const std::vector<SqlColumn>& columns) {
    if (format_ != ResultFormat::events) {
      lines_.emplace(format_ == ResultFormat::csv ? RowLines::Format::csv : RowLines::Format::json, columns,
                     [](const std::string& /*notice*/) {});
      return lines_->heading();
    }
    static const std::vector<std::string> types =
        split("boolean integer decimal real date timestamp text", ' ');
    std::string line;
    JsonEmitter json(line);
    json.open_object().name("columns").open_array();
    for (const SqlColumn& column : columns) {
      json.open_object().member("name", column.name);
      json.member("type", types.at(static_cast<int>(column.type))).close_object();
    }
    json.close_array().close_object();
    return line + "\n";
  }

  static void add_event(std::string& out, const SqlRow& row) {
    JsonEmitter json(out);
    json.open_object().name("row").open_array();
    for (const auto& cell : row) cell ? json.value(*cell) : json.null();
    json.close_array().close_object();
    out += '\n';
  }

  ResultFormat format_;
  Time began_ = std::chrono::steady_clock::now();
  bool has_heading_ = false;
  std::optional<RowLines> lines_;
};

/// A query at this node, which ends with this object.
class StartedQuery {
 public:
  StartedQuery(std::shared_ptr<Mailbox> dispatcher, std::uint64_t id)
      : dispatcher_(std::move(dispatcher)), id_(id) {}
  StartedQuery(const StartedQuery&) = delete;

  // NOLINTNEXTLINE(bugprone-exception-escape): only a lack of memory can throw here.
  ~StartedQuery() {
    dispatcher_->post(make_request(Message<wire::EndQuery>::build([&](auto out) { out.setId(id_); })));
  }

  Message<wire::PollQuery> poll(bool keeps_only) const {
    return Message<wire::PollQuery>::build([&](wire::PollQuery::Builder out) {
      out.setId(id_);
      out.setKeepOnly(keeps_only);
    });
  }

 private:
  std::shared_ptr<Mailbox> dispatcher_;
  std::uint64_t id_;
};

/// About how many bytes of text a reply makes.
std::size_t text_work_of(wire::PollQuery::Reply::Reader reply) {
  // Pages are compressed, so a small one can make much text.
  constexpr std::size_t page_expansion = 16;
  constexpr std::size_t cell_bytes = 32;
  return page_expansion * bytes_in(reply) + cell_bytes * reply.getRows() * reply.getColumns().size();
}

/// False if the node declines it.
Task<Result<bool>> send_point_query(HttpExchange& exchange, std::string_view sql, ResultFormat format) {
  const auto request = Message<wire::PointQuery>::build([&](auto out) { out.setSql(as_data(sql)); });
  ResultBody body(format);
  SHOAL_CO_LET(reply, co_await exchange.ask(request));
  if (!reply->hasResult()) co_return false;
  const auto result = reply->getResult();
  SHOAL_CO_LET(piece, co_await exchange.compute(text_work_of(result), [&] { return body.piece(result); }));
  SHOAL_CO_TRY(exchange.write(std::move(piece), true));
  co_return true;
}

Task<Result<>> send_rows(HttpExchange& exchange, const StartedQuery& query, ResultFormat format) {
  const auto poll = query.poll(false);
  const auto keep = query.poll(true);
  HttpChannel& channel = exchange.channel;
  for (ResultBody body(format);;) {
    SHOAL_CO_LET(reply, co_await exchange.ask(poll));
    SHOAL_CO_LET(piece, co_await exchange.compute(text_work_of(*reply), [&] { return body.piece(*reply); }));
    // While there are no rows to send, this is the only sign that the caller has left.
    if (!reply->getDone() && reply->getRows() == 0 && channel.has_hung_up())
      co_return invalid("the query was cancelled, since its caller closed the connection");
    SHOAL_CO_TRY(exchange.write(std::move(piece), reply->getDone()));
    if (reply->getDone()) co_return Result<>();
    for (;;) {
      const bool has_room = co_await channel.await_room(channel.actor().now() + keep_interval);
      if (has_room) break;
      SHOAL_CO_TRY(co_await exchange.ask(keep));
    }
  }
}

}  // namespace

Task<Result<>> run_query(HttpExchange& exchange) {
  SHOAL_CO_LET(options, parse_options(exchange.parameters));
  SHOAL_CO_LET(format, choose_format(exchange));
  SHOAL_CO_LET(sql, read_query(exchange.request.body));
  SHOAL_CO_LET(catalog, exchange.catalog());
  exchange.head.content_type = format == ResultFormat::csv ? "text/csv; charset=utf-8" : json_lines_type;
  if (may_be_point_query(sql)) {
    // Whatever went wrong, an ordinary query says it better or does without.
    const auto answered = co_await send_point_query(exchange, sql, format);
    if ((answered && *answered) || exchange.has_begun()) co_return answered ? Result<>() : answered.error();
  }
  const auto start =
      start_message(exchange.channel.actor().environment().random(), sql, catalog->epoch, options);
  const StartedQuery query(exchange.channel.dispatcher(), start->getId());
  SHOAL_CO_TRY(co_await exchange.ask(start));
  const auto sent = co_await send_rows(exchange, query, format);
  if (sent || format != ResultFormat::events || !exchange.has_begun()) co_return sent;
  // A browser drops what it has not read of a body that is cut short, and the error with it.
  co_return exchange.write(HttpFailure::of(sent.error()).line(), true);
}

}  // namespace shoal
