<?xml version="1.0" encoding="UTF-8"?>
<net id="0" netclass="eDSPN" xmlns="http://timenet.tu-ilmenau.de/schema/eDSPN">
  <place initialMarking="3" id="0.0" type="node">
    <graphics x="60" y="79" orientation="0"/>
    <label id="0.0.0" text="Up" type="text"><graphics x="-10" y="-40"/></label>
  </place>
  <place initialMarking="0" id="0.1" type="node">
    <graphics x="200" y="60" orientation="0"/>
    <label id="0.1.0" text="Down" type="text"><graphics x="-10" y="-40"/></label>
  </place>
  <exponentialTransition delay="1.0/(-#Down+4)" preemptionPolicy="PRD" serverType="InfiniteServer" id="0.2" type="node">
    <graphics x="130" y="60" orientation="0"/>
    <label id="0.2.0" text="fail" type="text"><graphics x="-10" y="-40"/></label>
  </exponentialTransition>
  <exponentialTransition delay="0.5" preemptionPolicy="PRD" serverType="ExclusiveServer" id="0.3" type="node">
    <graphics x="270" y="79" orientation="0"/>
    <label id="0.3.0" text="repair" type="text"><graphics x="-10" y="-40"/></label>
  </exponentialTransition>
  <arc id="0.4" fromNode="0.0" toNode="0.2" type="connector">
    <inscription id="0.4.0" text="1" type="inscriptionText"><graphics x="0" y="0"/></inscription>
  </arc>
  <arc id="0.5" fromNode="0.2" toNode="0.1" type="connector">
    <inscription id="0.5.0" text="1" type="inscriptionText"><graphics x="0" y="0"/></inscription>
  </arc>
  <arc id="0.6" fromNode="0.1" toNode="0.3" type="connector">
    <inscription id="0.6.0" text="1" type="inscriptionText"><graphics x="0" y="0"/></inscription>
  </arc>
  <arc id="0.7" fromNode="0.3" toNode="0.0" type="connector">
    <graphics x="200" y="98"/>
    <graphics x="130" y="98"/>
    <inscription id="0.7.0" text="1" type="inscriptionText"><graphics x="0" y="0"/></inscription>
  </arc>
  <measure name="half" expression="#Down/2.0" id="0.8" type="text"><graphics x="40" y="179"/></measure>
</net>
