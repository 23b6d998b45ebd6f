"""The cause and the cure of every problem."""

from typing import NamedTuple

from controller.core.reasons import Problem
from controller.wording.phrase import Phrase


class Diagnosis(NamedTuple):
    cause: Phrase
    cure: Phrase


def _diagnosis(cause_en: str, cure_en: str, cause_pt: str, cure_pt: str) -> Diagnosis:
    return Diagnosis(Phrase(cause_en, cause_pt), Phrase(cure_en, cure_pt))


PROBLEMS = {
    Problem.INTERNAL_ERROR: _diagnosis(
        "The controller met an error of its own.",
        "It tries again by itself. If this stays, restart it and report the error in its log.",
        "O controlador encontrou um erro interno.",
        "Volta a tentar sozinho. Se persistir, reinicie-o e comunique o erro que aparece no registo.",
    ),
    Problem.LINK_LOST: _diagnosis(
        "The inverter does not answer.",
        "Check its power, its cable and its address in the site file. Then run “madeira check”.",
        "O inversor não responde.",
        "Verifique a alimentação, o cabo e o endereço no ficheiro de configuração. Depois execute “madeira check”.",
    ),
    Problem.WRITE_REFUSED: _diagnosis(
        "The inverter refuses commands.",
        "Allow external control in the inverter's own settings.",
        "O inversor recusa os comandos.",
        "Ative o controlo externo nas definições do próprio inversor.",
    ),
    Problem.STALE_READING: _diagnosis(
        "A reading is missing or out of date.",
        "Check that the meter has power and is connected. Then run “madeira check”.",
        "Falta uma leitura, ou está desatualizada.",
        "Verifique se o contador tem alimentação e está ligado. Depois execute “madeira check”.",
    ),
    Problem.IMPLAUSIBLE_READING: _diagnosis(
        "The readings do not add up.",
        "A meter may be reversed or use the wrong unit. Run “madeira check”.",
        "As leituras não batem certo.",
        "Um contador pode estar invertido ou usar a unidade errada. Execute “madeira check”.",
    ),
    Problem.NOT_OBEYING: _diagnosis(
        "The battery's measured power differs from what it was told.",
        "Turn off other schedules or apps that control the inverter, and check the battery for faults or cold.",
        "A potência medida da bateria difere da que foi pedida.",
        "Desligue outros horários ou aplicações que controlem o inversor e veja se a bateria tem avarias ou está fria.",
    ),
    Problem.POWER_CUT: _diagnosis(
        "There is a power cut.",
        "Switch off large appliances to make the battery last. If the neighbours have power, check your breaker.",
        "Há um corte de energia.",
        "Desligue os aparelhos maiores para a bateria durar. Se os vizinhos têm luz, verifique o disjuntor.",
    ),
    Problem.OVER_CONTRACT: _diagnosis(
        "The house draws more than the contracted power.",
        "Switch off a large appliance now, or the breaker may trip.",
        "A casa está a consumir mais do que a potência contratada.",
        "Desligue já um aparelho grande, ou o disjuntor pode disparar.",
    ),
    Problem.CLOCK_IN_DOUBT: _diagnosis(
        "This computer's clock may be wrong, so the battery follows the house instead of the prices.",
        "Connect it to the internet, or set its clock while the controller runs.",
        "O relógio deste computador pode estar errado, por isso a bateria acompanha a casa em vez dos preços.",
        "Ligue-o à internet, ou acerte o relógio com o controlador a funcionar.",
    ),
    Problem.SETTINGS_INVALID: _diagnosis(
        "An edit to the site file was not applied, so the earlier settings stay in force.",
        "Correct the file and save it. Until then the controller may not start again.",
        "Uma alteração ao ficheiro de configuração não foi aplicada; mantêm-se as definições anteriores.",
        "Corrija o ficheiro e guarde-o. Até lá, o controlador pode não voltar a arrancar.",
    ),
    Problem.SOLVER_FAILED: _diagnosis(
        "No plan could be made.",
        "The battery follows the house until the next try. If this stays, report it with the output of “madeira dump”.",
        "Não foi possível calcular um plano.",
        "A bateria acompanha a casa até à próxima tentativa. Se persistir, comunique-o com o “madeira dump”.",
    ),
    Problem.DISK_FAILED: _diagnosis(
        "History cannot be saved.",
        "Free some disk space, or replace the memory card. Control carries on.",
        "Não é possível guardar o histórico.",
        "Liberte espaço em disco ou substitua o cartão de memória. O controlo continua.",
    ),
    Problem.DATABASE_REPLACED: _diagnosis(
        "The saved history was damaged, so a new one was started.",
        "Forecasts recover in a few days, or at once with “madeira import”. Check the memory card.",
        "O histórico estava danificado, por isso foi iniciado um novo.",
        "As previsões recuperam em poucos dias, ou de imediato com “madeira import”. Verifique o cartão de memória.",
    ),
    Problem.CLOCK_JUMPED: _diagnosis(
        "This computer's clock jumped.",
        "Check that its date is right and that it can reach a time server.",
        "O relógio deste computador deu um salto.",
        "Verifique se a data está certa e se há acesso a um servidor de hora.",
    ),
    Problem.WRITE_CAP: _diagnosis(
        "The limit on commands to the inverter was reached.",
        "The limit spares the inverter's memory and lifts by itself. If this happens often, report it.",
        "Foi atingido o limite de comandos ao inversor.",
        "O limite poupa a memória do inversor e termina sozinho. Se acontecer muitas vezes, comunique-o.",
    ),
    Problem.CONTRACT_SHORTFALL: _diagnosis(
        "A peak is expected that the battery cannot keep within the contracted power.",
        "Avoid running large appliances together, or see what “madeira advise” says of a larger contract.",
        "Prevê-se um pico que a bateria não consegue manter dentro da potência contratada.",
        "Evite ligar aparelhos grandes ao mesmo tempo, ou veja com “madeira advise” se compensa mais potência.",
    ),
    Problem.BACKUP_SHORTFALL: _diagnosis(
        "The battery cannot reach the backup level in time.",
        "Use less power until then, or ask for a lower level.",
        "A bateria não consegue atingir a reserva a tempo.",
        "Consuma menos até lá, ou peça um nível mais baixo.",
    ),
    Problem.BATTERY_DIFFERS: _diagnosis(
        "The battery differs from what the site file says.",
        "The controller goes by what it found. Correct the site file, unless the battery is only cold.",
        "A bateria é diferente do que diz o ficheiro de configuração.",
        "O controlador guia-se pelo que mediu. Corrija o ficheiro, a menos que a bateria esteja apenas fria.",
    ),
    Problem.SLOW_METER: _diagnosis(
        "The meter or the inverter answers too slowly to stop a charge in time, so grid charging is limited.",
        "Make the meter report at least every 10 seconds.",
        "O contador ou o inversor responde demasiado devagar, por isso a carga a partir da rede está limitada.",
        "Configure o contador para enviar leituras pelo menos a cada 10 segundos.",
    ),
    Problem.UNSEEN_SOURCE: _diagnosis(
        "The house gets power from something that is not measured, such as a second PV inverter or battery.",
        "Add it to the site file under [[other_pv]] or [[other_batteries]]. Control carries on.",
        "A casa recebe energia de algo que não é medido, como um segundo inversor solar ou outra bateria.",
        "Acrescente-o ao ficheiro de configuração em [[other_pv]] ou [[other_batteries]]. O controlo continua.",
    ),
    Problem.DEVICE_SILENT: _diagnosis(
        "A PV meter or a second battery gives no reading.",
        "Check that it has power and is connected. Then run “madeira check”. Control carries on.",
        "Um contador solar ou uma segunda bateria não dá leituras.",
        "Verifique a alimentação e a ligação. Depois execute “madeira check”. O controlo continua.",
    ),
    Problem.CURTAILMENT_REFUSED: _diagnosis(
        "The inverter refuses to hold back solar power, so some is exported at a negative price.",
        "Allow power limits over Modbus in the inverter's own settings. Control carries on.",
        "O inversor recusa limitar a produção solar, por isso parte é injetada a um preço negativo.",
        "Permita limites de potência por Modbus nas definições do inversor. O controlo continua.",
    ),
    Problem.LOAD_REFUSED: _diagnosis(
        "A load does not do as it is told.",
        "Check its relay or its charger, and turn off their own schedules. The battery carries on.",
        "Um aparelho não faz o que lhe é pedido.",
        "Verifique o relé ou o carregador e desative os horários próprios. A bateria continua a funcionar.",
    ),
    Problem.LOAD_SILENT: _diagnosis(
        "The switch of a load is missing or does not answer.",
        "Check its power, its Wi-Fi and its switch under [[loads]]. The battery carries on.",
        "O interruptor de um aparelho está em falta ou não responde.",
        "Verifique a alimentação, o Wi-Fi e o “switch” em [[loads]]. A bateria continua a funcionar.",
    ),
    Problem.LOAD_SHORTFALL: _diagnosis(
        "A load will not have all its energy in time.",
        "It runs as much as the contract allows. Use less meanwhile, or give it more time.",
        "Um aparelho não vai ter toda a energia a tempo.",
        "Funciona tanto quanto a potência contratada permite. Consuma menos entretanto, ou dê-lhe mais tempo.",
    ),
    Problem.BROKER_DOWN: _diagnosis(
        "There is no connection to the MQTT broker.",
        "Check that it is running, and the address, user name and password under [mqtt].",
        "Não há ligação ao servidor MQTT.",
        "Verifique se está a funcionar, e o endereço, o utilizador e a palavra-passe em [mqtt].",
    ),
    Problem.PRICES_STALE: _diagnosis(
        "The latest market prices have not arrived.",
        "They are estimated meanwhile. Check the internet connection and the [prices] settings.",
        "Os preços de mercado mais recentes não chegaram.",
        "Entretanto são estimados. Verifique a ligação à internet e as definições em [prices].",
    ),
    Problem.WEATHER_STALE: _diagnosis(
        "The solar forecast is out of date.",
        "Recent days stand in for it. Check the internet connection and the [weather] settings.",
        "A previsão solar está desatualizada.",
        "Entretanto usam-se os últimos dias. Verifique a ligação à internet e as definições em [weather].",
    ),
}
